"""Today's daemon takes over from a release: its database, its backup and its settings file."""

import json
from pathlib import Path

import pytest

from slopd import views
from slopd.cli.target import find_issue
from tests.support.released import Released
from tests.support.world import WORK, report

RELEASED = Path(__file__).parent / "released" / "0003"
STATUSES = """claimed implementing verifying waiting_ci fixing_ci resolving_conflict waiting_review in_review
waiting_address in_address waiting_answer waiting_children waiting_merge merging
merged done failed cancelled"""
NEED_A_PERSON = {"question", "needs approval", "workflow", "broken base"}


def ask(world, *words):
    done = world.cli(*words, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def cut_to(old, new):
    """`new` without the keys that objects have gained since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: cut_to(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [cut_to(*pair) for pair in zip(old, new, strict=True)]
    return new


def workers(world):
    return {(each["repo"], each["issue"]): each for each in ask(world, "status")["workers"]}


def corrected(view):
    """The release counted only an issue's last worker, and so showed these reverted ones as free."""
    cost = {1: 0.5, 6: 0.25}.get(view["issue"]) if view["repo"] == "owner/healed" else None
    whole = {key: value for key, value in view.items() if key != "runs"}
    return whole | {"cost_usd": cost, "cost": f"${cost:.2f}"} if cost else view


def assert_shown_as_by_the_release(world, shown):
    # The other keys tell of this process and of today's date.
    status = {key: shown["status"][key] for key in ("repos", "workers", "queue", "agents")}
    assert {worker["status"] for worker in status["workers"]} == set(STATUSES.split())
    status["workers"] = [*map(corrected, status["workers"])]
    assert cut_to(status, ask(world, "status")) == status
    for issue, why in shown["why"].items():
        now = views.issue(world.store, *find_issue(world.store, issue))
        if now.get("asks_approval"):  # the command adds the diff
            now = ask(world, "why", issue)
        assert cut_to(corrected(why), json.loads(json.dumps(now))) == corrected(why)


@pytest.mark.timeout(600)  # two dozen workers, on a machine that may be busy
def test_every_worker_of_the_release_is_shown_as_before_and_goes_on_to_its_end(make_world):
    world = make_world(ci=False, protect=False)
    released = Released(world, RELEASED)
    cases = {title: tuple(place) for title, place in released.cases.items()}
    number = {title: issue for title, (_, issue) in cases.items()}
    main, reviewed, healed, verified = released.repos.values()

    world.command("wake")  # boots the daemon, but begins no cycle
    assert_shown_as_by_the_release(world, released.shown)

    # The backup holds the same rows, so the workers are carried on only once.
    world.stop()
    world.home.database.write_bytes(b"ruined")
    restored = world.cli("restore", released.backup)
    assert restored.returncode == 0, restored.stderr
    world.command("wake")
    assert_shown_as_by_the_release(world, released.shown)

    world.agent("implement", f"{WORK}\n{report(summary='Wrote the file.')}")
    world.agent("fix_ci", "rm broken")
    world.agent("address", "echo test > new-test\n" + report(summary="Wrote the test."))
    world.step(2)
    now = workers(world)
    live = {title: now[place] for title, place in cases.items() if place in now and not now[place]["ended"]}
    assert {title for title, worker in live.items() if worker["needs_you"]} == NEED_A_PERSON
    assert f"slopd/issue-{number['workflow']}" not in main.branches()

    main.comment(number["question"], "Make it teal.", by="writer")
    main.review(now[cases["needs approval"]]["pull"], "APPROVED")
    world.command("merge", number["workflow"])
    world.command("retry", number["failed"])
    world.command("retry", number["cancelled"])
    verified.commit("main", {"rotten": None})
    world.run(steps=80)

    now = workers(world)
    ends = {place: worker["status"] for place, worker in now.items() if worker["status"] != "merged"}
    assert ends == {cases["done"]: "done", cases["parent"]: "done"}
    left_open = {i.title for repo in world.repos for i in repo.threads() if i.state == "open"}
    assert left_open == {"refused", "broke twice"} and cases["refused"] not in now
    for before in released.shown["status"]["workers"]:
        after = now[before["repo"], before["issue"]]
        assert (after["id"], after["pull"]) == (before["id"], before["pull"] or after["pull"])

    # Finished work is kept, and not done again.
    assert (healed.read("app.txt"), verified.read("half-done")) == ("both\n", "half\n")
    assert main.read("notes") and main.read("CODEOWNERS") and main.read(".github/workflows/new.yml")
    runs = {role: len(world.prompts(role)) for role in ("implement", "review", "address", "fix_ci")}
    assert runs == {
        "implement": len(["second try", "second part", "failed", "question", "interrupted", "no slot"]),
        "review": len(["unreviewed", "feedback", "findings", "held reply"]),
        "address": len(["findings"]),
        "fix_ci": len(["attempts"]),
    }
    assert ask(world, "why", f"{main.name}#{number['attempts']}")["attempts"] == {"fix_ci": 2}

    # What was stored for later reaches the agents and GitHub.
    prompts = world.prompts("implement")
    assert any("the mine went off" in prompt for prompt in prompts)
    assert any("Which colour?" in prompt and "Make it teal." in prompt for prompt in prompts)
    assert any("Always add a file with a plain name." in prompt for prompt in prompts)
    assert "1. No test." in world.prompts("address")[0]
    assert any("Added a test." in prompt for prompt in world.prompts("review"))
    for title in ("feedback", "held reply"):
        comments = reviewed.pulls[now[cases[title]]["pull"]].comments
        assert sum("Added a test." in comment.body for comment in comments) == 1
