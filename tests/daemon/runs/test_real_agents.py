"""The real agent programs under the daemon, on the scripted model."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from tests.support.model import CODEX_CONFIG, ScriptedModel, pinned_agent, prompt_of, turns_taken
from tests.support.world import wait_until

both_ways = pytest.mark.parametrize("sandbox", ["required", "off"])
DONE = {"report": {"outcome": "done", "summary": "Done."}}


def use_real(world, kind, model):
    agent = pinned_agent(kind, model, world.folder / "pinned")
    command = list(agent.command)
    if kind == "codex":  # its own folder is hidden, so its settings go on the command line
        for key, value in flattened(tomllib.loads(CODEX_CONFIG.format(url=model.url))):
            command += ["-c", f"{key}={json.dumps(value)}"]
        world.environ["OPENAI_BASE_URL"] = model.url
    world.environ |= agent.environ
    world.configure(agent={"kind": kind, "command": command, "env": list(agent.passed), "sandbox_write": []})


def flattened(table, prefix=""):
    for key, value in table.items():
        yield from flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


@pytest.mark.parametrize("kind", ["claude", "codex", "acp"])
def test_the_real_agents_work_inside_are_asked_again_for_their_report_and_read_alike(boxed, kind):
    commit = "git add -A && git commit -qm 'Greet from inside'"
    silent = [{"text": "That is all."}] * (2 if kind == "claude" else 1)  # it asks once by itself
    script = [{"write": ".npmrc"}, {"shell": "own-tool"}, {"shell": commit}, *silent, DONE]
    with ScriptedModel(script) as model:
        use_real(boxed, kind, model)
        tool = Path(boxed.environ["HOME"], ".local/bin/own-tool")
        tool.parent.mkdir(parents=True)
        tool.write_text('#!/bin/sh\necho "$ANTHROPIC_API_KEY$CODEX_API_KEY"; exit 3\n')
        tool.chmod(0o755)
        boxed.environ["PATH"] += f":{tool.parent}"
        boxed.configure({"network": []}, prices={"codex": {"input": 4, "output": 20}})
        boxed.issue()
        worker = boxed.run("waiting_ci", ci=False)

    clone, run = boxed.daemon.repos["owner/name"].clone, boxed.store.runs.get(1)
    assert clone.read(worker.work.head, ".npmrc") == "written\n"
    assert clone.git("log", "-1", "--format=%s", worker.work.head).text == "Greet from inside"
    assert worker.work.summary == "Done." and turns_taken(model.requests[-1]) > 1  # in the same session
    assert run.report.cost_usd == pytest.approx(0.006 * len(script))
    assert boxed.cli("logs", 1).stdout.splitlines() == [
        f"== run 1: implement, by {kind}, default model",
        *("> edit .npmrc", "$ own-tool", "  | [redacted]", "  [exit code 3]", f"$ {commit}"),
        *([] if kind == "codex" else ["  | (Bash completed with no output)"]),
        "  [done]",
        *["That is all."] * len(silent),
        *("slopd: its report could not be read, so it is asked for again.", "Done.", "-- Changed `.npmrc`."),
        f"-- Ended after 0 s: done. Cost: ${run.report.cost_usd:.2f}.",
    ]
    raw = boxed.cli("logs", 1, "--raw").stdout
    assert '{"' in raw and "[redacted]" in raw and "dummy-key" not in raw
    assert "  |" not in run.result.output  # which can be quoted on the issue
    if kind == "codex":
        assert model.requests[-1]["text"]["format"]["schema"]["properties"]["outcome"]["enum"][0] == "done"
    else:
        tools = {tool["name"]: json.dumps(tool["input_schema"]) for tool in model.requests[0]["tools"]}
        assert "run_in_background" not in tools["Bash"] and "max 3600000" in tools["Bash"]
        assert not re.search(r"\b(ScheduleWakeup|CronCreate|EnterWorktree)\b", json.dumps(model.requests[0]))


def test_claude_reads_a_dependency_as_writer_and_as_reviewer_and_writes_to_tmp(boxed, tmp_path):
    (dependency := tmp_path / "site" / "dependency.py").parent.mkdir()
    dependency.write_text("A dependency's text")
    read, paths = (
        {"tool": "Read", "input": {"file_path": str(dependency)}},
        [".husky/pre-commit", ".pre-commit-config.yaml"],
    )
    writes = [{"write": path} for path in ("/tmp/scratch", *paths)]
    with ScriptedModel(
        [read, *writes, DONE, read, {"report": {"outcome": "approve", "summary": "Fine."}}]
    ) as model:
        use_real(boxed, "claude", model)
        boxed.configure(agent={"sandbox_read": [str(dependency.parent)]})
        boxed.issue()
        worker = boxed.run("in_review")

    assert list(worker.work.paths) == paths and "[failed]" not in boxed.cli("logs", 1).stdout
    assert ["A dependency's text" in str(model.requests[n]["messages"]) for n in (1, -1)] == [True, True]


@both_ways
def test_claude_resumes_and_tells_its_cost_whenever_it_is_stopped(boxed, sandbox):
    def until_it_has_written(name):
        while not boxed.daemon.pool.live:
            boxed.step(wait=False)
        wait_until(lambda: list(boxed.home.worktrees.glob(f"owner/name/*/tree/{name}")))

    with ScriptedModel([{"shell": f"touch {name}; sleep 1000"} for name in ("one", "two")]) as model:
        use_real(boxed, "claude", model)
        boxed.configure(agent={"sandbox": sandbox})
        boxed.issue()
        until_it_has_written("one")
        boxed.stop()
        until_it_has_written("two")
        boxed.clock.advance(3600)
        boxed.step()

    first, second = boxed.store.runs.get(1), boxed.store.runs.get(2)
    assert (first.result.ending, second.result.ending) == ("shut_down", "timed_out")
    assert first.report.cost_usd > 0 and second.report.cost_usd > 0
    assert second.report.session == first.report.session
    assert "touch one" in str(model.requests[-1]["messages"])


def test_claude_asks_goes_on_splits_answers_and_runs_a_routine(boxed):
    parts = [{"title": "First", "body": "One."}, {"title": "Second", "body": "Two."}]
    reports = [
        {"outcome": "question", "summary": "In one go?"},
        {"outcome": "split", "summary": "In two.", "issues": parts, "ordered": True},
        {"outcome": "done", "summary": "It is in app.txt."},
        {"outcome": "done", "summary": "Looked.", "output": {"n": 2}, "issues": [{"title": "Found"}]},
    ]
    (routines := boxed.home.path / "routines").mkdir(exist_ok=True)
    (routines / "look.md").write_text(
        "---\non: {every: 7d}\noutput: {n: integer}\nmax_issues: 1\n---\nLook.",
    )
    with ScriptedModel([{"report": each} for each in reports]) as model:
        use_real(boxed, "claude", model)
        boxed.configure({"routines": "routines"})
        boxed.issue(body="<!-- slopd:finding:1:untrusted:f:1 -->")  # so that its parts wait for a label
        boxed.run("waiting_answer")
        boxed.stop()
        boxed.repo.comment(1, "No, in two.", by="writer")
        boxed.run("waiting_children")
        boxed.repo.comment(1, "/slop ask Where is it?", by="writer")
        boxed.step()
        boxed.command("run", text="look")
        boxed.run()

    assert turns_taken(model.requests[1]) > 0 and "No, in two." in prompt_of(model.requests[1])
    assert [issue.title for issue in boxed.repo.issues.values()][1:] == ["First", "Second", "Found"]
    assert any("It is in app.txt." in comment.body for comment in boxed.repo.issues[1].comments)
    assert boxed.store.firings.history("owner/name", "look", 1)[0].steps["look"].output == {"n": 2}
