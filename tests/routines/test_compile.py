import os
from datetime import timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from slopd.model.routine import Manifest, Routine, RoutineStep, Trigger
from slopd.routines.folder import RoutineFolder, compile_folder
from slopd.settings.schema import SensorSettings

HOURLY = "on: {every: 1h}"
SENSOR = SensorSettings(name="errors", event="alert.raised", secret_env="S", fields={"title": "string"})


def step(*front, prompt="Look."):
    return "\n".join(["---", *front, "---", prompt, ""])


def only_problem(folder):
    (problem,) = compile_folder(folder, [SENSOR]).problems
    return str(problem).removeprefix(f"{folder}/")


def test_every_key_compiles(write):
    text = step(
        "on: {cron: 0 3 * * 1, timezone: europe/paris}",
        "output: {stale: array, note: str?}",
        "emits: audit.finished",
        "max-issues: 3",
        "label: yes",
        "Agent: Codex",
        "model: 5.10",
        "time: 30m",
        "budget: $2.50",
        "skills: [style.md]",
        "enabled: off",
        "description: Weekly",
    )
    others = {"skills/style.md": "Be brief.\n", "README.md": "Hi", ".draft.md": "", "notes.txt": ""}
    expected = RoutineStep(
        "audit",
        "Look.",
        output={"stale": "list", "note": "string?"},
        emits="audit.finished",
        max_issues=3,
        label=True,
        agent="codex",
        model="5.10",
        timeout=timedelta(minutes=30),
        budget_usd=2.5,
        skills=(("style", "Be brief."),),
    )
    routine = Routine("audit", Trigger(cron="0 3 * * 1", timezone="Europe/Paris"), (expected,), enabled=False)
    assert compile_folder(write({"audit.md": text, **others}), []) == Manifest((routine,))


def test_steps_fan_out_and_join_in_order(write):
    files = {
        "r/z.md": step("on: {event: alert.raised}", "output: {n: int}"),
        "r/left.md": step("after: z"),
        "r/right.md": step("after: [z.md]"),
        "r/a.md": step("after: [left, right]", prompt=r"{{z.n}} {{ event.title }} $\{{ matrix.os }}"),
    }
    (routine,) = compile_folder(write(files), [SENSOR]).routines
    assert [step.name for step in routine.steps] == ["z", "left", "right", "a"]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("Look.", 1, "no front matter"),
        (f"---\n{HOURLY}\nLook.", 1, "never ends"),
        (step(), 1, "Nothing starts"),
        (step(HOURLY, prompt=" "), 3, "prompt is empty"),
        (step(HOURLY, "max_isues: 1"), 3, "Did you mean `max_issues`?"),
        (step(HOURLY, "max_issues: -1"), 3, "negative"),
        (step(HOURLY, "max_issues: [1]"), 3, "whole number"),
        (step(HOURLY, "enabled:"), 3, "has no value"),
        (step(HOURLY, "label: true"), 3, "Set `max_issues`"),
        (step(HOURLY, "agent: claud"), 3, 'Did you mean "claude"?'),
        (step(HOURLY, HOURLY), 3, "already on line 2"),
        (step(HOURLY, "time: 1m", "timeout: 2m"), 4, "already on line 3"),
        (step(HOURLY, "timezone: UTC"), 3, "inside `on`"),
        (step(HOURLY, "output:", "  a: list", "  b: strng"), 5, 'Did you mean "string"?'),
        (step(HOURLY, "emits: worker.merged"), 3, "slopd's own"),
        (step(HOURLY, "emits: backup.done"), 3, "slopd's own"),
        (step(HOURLY, "emits: alert.raised"), 3, "sensor errors"),
        (step(HOURLY, "skills: [../r]"), 3, "not in skills/"),
        (step(HOURLY, "model: &a [x]", "skills: [*a, *a]"), 3, "anchors"),
        (step(HOURLY, "model: !!python/name:os.getcwd"), 3, "tags"),
        (step(HOURLY, "model: " + "[" * 5000), 3, "too deeply"),
        (step(HOURLY, "model: a\x07"), 3, "control character"),
        (step(HOURLY, 'model: "a\\ud800"'), 3, "escape"),
        (step(HOURLY, 'model: "\\UFFFFFFFF"'), 2, "escape"),
        (step(HOURLY, "description: Weekly: audit"), 3, "needs quotes"),
        (step("on: 30m"), 2, "{every: 30m}"),
        (step("on: {every: 30}"), 2, "needs a unit"),
        (step("on: {every: 1M}"), 2, '1 minute ("1m") or 1 month ("30d")'),
        (step(HOURLY, "timeout: 1:30"), 3, '"1h30m" or "1m30s"'),
        (step(HOURLY, "budget: 1.000"), 3, "1 or 1000"),
        (step("on: {cron: '*/90 * * * *'}"), 2, "every: 90m"),
        (step("on: {cron: '@daily', timezone: est}"), 2, "America/New_York"),
        (step("on: {every: 0s}"), 2, "longer than zero"),
        (step("on: {every: 1h, event: base.red}"), 2, "exactly one"),
        (step("on: {every: 1h, timezone: UTC}"), 2, "only goes with `cron`"),
        (step("on: {cron: */5 * * * *}"), 2, "needs quotes"),
        (step("on: {cron: 0 3 * * 1,4}"), 2, "holds a comma"),
        (step("on: {cron: 0 3 * *}"), 2, "five parts"),
        (step("on: {cron: 0 25 * * *}"), 2, "its hour"),
        (step("on: {cron: 0 0 30 2 *}"), 2, "never fires"),
        (step("on:", "  cron: 0 0 */20 2 1#5"), 3, "never fires"),
        (step("on:", "  cron: '@daily'", "  timezone: Paris"), 4, "`Europe/Paris`"),
        (step("on: {cron: '@daily', timezone: UTC+2}"), 2, "offset"),
        (step("on: {cron: '@daily', timezone: ../x}"), 2, "not a time zone"),
        (step("on:", "  event: worker.faild"), 3, "Did you mean `worker.failed`?"),
        (step("on: {event: sensor.errors}"), 2, "[[repos.sensors]]"),
        (step(HOURLY, prompt="\n\nA\n{{ event.title }}"), 7, "on a schedule"),
        (step("on: {event: alert.raised}", prompt="{{ event.titel }}"), 4, "Did you mean `title`?"),
        (step(HOURLY, prompt="${{ matrix.os }}"), 4, "write \\{{"),
        (step(HOURLY, prompt="{{ r.a | upper }}"), 4, "only step.field"),
        (step(HOURLY, prompt="Café").encode("cp1252"), 4, "Save the file as UTF-8"),
        (step(HOURLY, prompt="x" * 300_000), 1, "Shorten it"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_mistake_is_one_problem_at_its_line(write, text, line, words):
    folder = write({"r.md": text, "sound.md": step(HOURLY)})
    problem = only_problem(folder)
    assert problem.startswith(f"r.md:{line}: ") and words in problem
    assert [routine.name for routine in compile_folder(folder, [SENSOR]).routines] == ["sound"]


@pytest.mark.parametrize(
    ("files", "place", "words"),
    [
        ({"r/b.md": step("after: [scna]")}, "r/b.md:2", "Did you mean `scan`?"),
        ({"r/b.md": step("after: [scan, c]"), "r/c.md": step("after: b")}, "r/b.md:2", "b after c after b"),
        ({"r/b.md": step("after: b")}, "r/b.md:2", "cycle"),
        ({"r/z.md": step(HOURLY)}, "r/z.md:2", "Only one step"),
        ({"r/b.md": step("after: []")}, "r/b.md:1", "Add `after`"),
        ({"r/b.md": step("after: scan", "enabled: false")}, "r/b.md:3", "whole routine"),
        ({"r/b.md": step("after: scan", prompt="{{ scan.stael }}")}, "r/b.md:4", "Did you mean `stale`?"),
        (
            {
                "r/b.md": step("after: scan", "output: {n: int}"),
                "r/c.md": step("after: scan", prompt="{{b.n}}"),
            },
            "r/c.md:4",
            "does not follow b",
        ),
        ({"r/scan.md": "Oops", "r/b.md": step("after: scan", prompt="{{ scan.x }}")}, "r/scan.md:1", "front"),
        ({"r/event.md": step("after: scan")}, "r/event.md:1", "Rename it"),
        ({"r/my step.md": step("after: scan")}, "r/my step.md:1", "Rename it"),
    ],
)
def test_mistakes_among_steps(write, files, place, words):
    problem = only_problem(write({"r/scan.md": step(HOURLY, "output: {stale: list}"), **files}))
    assert problem.startswith(f"{place}: ") and words in problem


def test_two_routines_of_one_name_are_both_left_out(write):
    manifest = compile_folder(write({"r.md": step(HOURLY), "r/a.md": step(HOURLY)}), [])
    assert (manifest.routines, len(manifest.problems)) == ((), 2)


def test_an_event_has_the_fields_that_all_its_sources_give(write):
    files = {
        "a.md": step(HOURLY, "emits: audit.done", "output: {n: int, extra: int}"),
        "b.md": step(HOURLY, "emits: audit.done", "output: {n: int}"),
        "c.md": step("on: {event: audit.done}", prompt="{{ event.n }} {{ event.at }}\n{{ event.extra }}"),
    }
    assert only_problem(write(files)).startswith("c.md:5: `event.extra`")


def test_a_skill_cannot_link_out_of_the_folder(write, tmp_path):
    folder = write({"r.md": step(HOURLY, "skills: out"), "skills/other.md": "Fine."})
    (tmp_path / "private.md").write_text("private")
    (folder / "skills/out.md").symlink_to(tmp_path / "private.md")
    assert only_problem(folder).startswith("skills/out.md:1: This is a link that leaves")


@pytest.mark.parametrize("make", [os.mkfifo, lambda path: path.symlink_to("gone"), lambda p: p.symlink_to(p)])
def test_what_is_no_file_is_reported_and_not_opened(tmp_path, make):
    make(tmp_path / "r.md")
    assert "not a file" in only_problem(tmp_path)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-16-be"),
        lambda text: text.replace("  ", "\t").replace(": ", ":\t"),
        lambda text: text.replace(": ", ":\u00a0"),
        lambda text: "\n\n" + text.replace("---\n", "--- \n", 2).rstrip(),
    ],
)
def test_files_as_people_save_them(write, save):
    text = step("on:", "  every: 30m", prompt="Café\n---\n日本")
    (routine,) = compile_folder(write({"r.md": save(text)}), []).routines
    assert (routine.trigger.every, routine.steps[0].prompt) == (timedelta(minutes=30), "Café\n---\n日本")


WORDS = ["on", "after", "output", "emits", "skills", "usd", "agent", "r", "1h", "list", "''", *"~?*&!#|>-%"]


@settings(derandomize=True, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from([*WORDS, ": ", ": ", "\n", " ", "{", "}", "[", "]", ",", '"']), max_size=12))
def test_any_front_matter_compiles_or_is_a_problem(write, parts):
    manifest = compile_folder(write({"r.md": step(HOURLY, "".join(parts))}), [])
    assert bool(manifest.routines) != bool(manifest.problems)


def test_the_folder_is_compiled_again_only_after_a_change(write):
    folder, routines = write({"r.md": step(HOURLY, "skills: s"), "skills/s.md": "old"}), RoutineFolder()
    first = routines.load(folder, [])
    assert routines.load(folder, ()) is first
    write({"skills/s.md": "new", "alert.md": step("on: {event: alert.raised}")})
    assert [r.steps[0].skills for r in routines.load(folder, []).routines] == [(("s", "new"),)]
    assert len(routines.load(folder, [SENSOR]).routines) == 2
    assert routines.load(None, []) == Manifest()
    assert "Cannot read the routines folder" in routines.load(folder / "gone", []).problems[0].message
