"""An issue's story, as the terminal, the forge and alerts tell it; and what needs a person."""

import json
import re

import pytest

from slopd.daemon.people.alerts import _alert
from slopd.views import history
from tests.support.world import MATRIX, WORK, report

COMMAND = re.compile(r"`slopd \w")
BLOCKED = report(outcome="blocked", summary="I need the **staging** key.\n\nIt is not in the repository.")


def said_on(thread):
    return [comment.body for comment in thread.comments if comment.body.startswith("<!-- slopd:")]


def alert(world, kind):
    return _alert(world.daemon.context, world.events(kind)[-1]).text


def digest(world):
    return json.loads(world.cli("digest", "--json").stdout)


def test_ci_that_fails_to_the_cap_is_told_with_its_log_until_a_person_merges(world):
    world.repo.bases.add("develop")
    world.repo.commit("develop", {"next.txt": "Only here."})  # a merge into it closes no issue
    world.repo.protect(branch="develop")
    world.configure({"review": False, "base": "develop"}, limits={"attempts": 0})
    world.repo.run_ci()
    world.agent("implement", "touch broken")
    world.issue()
    world.run()
    why, pull = world.why(), world.pull()

    assert "E  AssertionError: it is broken" in why["detail"] and "/job/" in why["evidence_url"]
    (gave_up,) = said_on(pull)
    for text in (world.cli("why", 1).stdout, world.status_comment(), gave_up, alert(world, "worker.failed")):
        assert text.index("it is broken") < text.index("Next:") and why["evidence_url"] in text
    assert "given up" in pull.body and "slopd merges it" not in pull.body
    for text in (pull.body, gave_up, world.status_comment()):
        assert "`/slop retry`" in text and not COMMAND.search(text)

    for by in ("stranger", "writer", "writer"):
        world.repo.comment(2, "Try the other flag.", by=by)
        world.step()
        assert len(said_on(pull)) == (1 if by == "stranger" else 2)
    assert "`/slop retry`" in said_on(pull)[1]

    world.repo.comment(2, "/slop retry", by="writer")
    world.agent("address", "true")
    world.step(wait=False)
    assert "slopd merges it" in pull.body and "given up" not in pull.body
    world.run()
    assert world.why()["needs_you"] and len(world.events("worker.failed")) == 2

    world.repo.merge_pull(2)
    world.step()
    assert (world.why()["status"], world.why()["needs_you"]) == ("merged", False)


def test_a_blocked_repair_shows_both_the_failure_and_the_agents_words(world):
    world.agent("implement", "touch broken")
    world.agent("fix_ci", BLOCKED)
    world.issue()
    world.run("failed")

    for text in (world.cli("status").stdout, alert(world, "worker.failed"), world.status_comment()):
        assert "it is broken" in text and "I need the staging key." in " ".join(text.split())
    assert "Push a fix to `slopd/issue-1`" in world.why()["next_step"]


def test_a_blocked_agent_is_quoted_and_each_call_clears_once_it_is_dealt_with(world):
    world.agent("implement", BLOCKED)
    for _ in range(5):
        world.issue()
    world.configure(limits={"runs": 5})
    world.step(2)
    world.repo.close_issue(1)  # before slopd has listed it as tried
    world.step()

    for text in (world.cli("status").stdout, world.cli("digest").stdout, alert(world, "worker.failed")):
        assert "| I need the staging key.\n" in text
    assert "> I need the **staging** key." in world.status_comment(2)

    world.repo.unlabel(2, "slop")
    world.repo.unlabel(3, "slop")
    world.repo.label(3, "slop")  # claims pause after so many failures, so it has to wait
    assert "dismissed" in world.cli("dismiss", 4).stdout
    assert world.cli("dismiss", 4).returncode == 1
    world.step()
    calls = digest(world)
    assert [item["issue"] for item in calls["needs_you"] if item["kind"] == "issue"] == [5]
    assert len(calls["failed"]) == 5 and world.why(1)["status"] == "failed"

    world.step(2)
    before = len(world.forge.requests)
    world.step(2)
    assert {request.status for request in world.forge.requests[before:]} == {304}

    world.repo.reopen_issue(1)
    world.clock.advance(8 * 86400)
    world.command("retry", 4)
    world.run()
    assert [w["issue"] for w in world.status()["workers"] if w["needs_you"]] == [1, 3, 4, 5]


def test_a_reverted_and_redone_issue_is_one_story_and_cannot_be_retried(make_world):
    world = make_world(ci=False)

    def job(read):
        return read("mine") is None or read("mine") != world.repo.read("mine"), "E  the mine went off"

    world.repo.add_ci("test", job, matrix=MATRIX)
    world.repo.run_ci()
    world.configure({"review": False})
    world.agent("implement", "touch mine\n" + report(cost_usd=1), WORK + "\n" + report(cost_usd=0.5))
    world.issue()
    world.run()

    why, text, night = world.why(), world.cli("why", 1).stdout, digest(world)
    assert (why["cost_usd"], world.status()["workers"][0]["cost_usd"], night["cost_usd"]) == (1.5, 1.5, 1.5)
    assert "$1.50" in text and "$1.50" in world.status_comment() and len(why["runs"]) == 2
    assert why["story"] == "#2 was merged and broke the base; #3 reverted it; #4 is merged."
    assert all(why["story"] in each for each in (text, world.status_comment(), alert(world, "base.reverted")))
    assert len(re.findall(r"^  \d\d-\d\d ", text, re.M)) == len(why["events"]) > 15
    assert [(item["pull"], item["proof"]["new_tests"]) for item in night["merged"]] == [(4, "none")]
    assert [(item["reverts"], item["evidence"]) for item in night["reverted"]] == [
        (2, "E  the mine went off")
    ]
    assert history.summary(world.store, world.clock.now(), 1)[0]["merged"] == 1

    asked = world.command("retry", 1)
    world.repo.comment(1, "/slop retry")
    world.step()
    answer, ack = world.store.inbox.get(asked.id), said_on(world.repo.issues[1])[-1]
    assert answer.fate == "refused" and "is merged" in answer.answer
    assert "is merged" in ack and not COMMAND.search(ack) and world.events("retry.refused") == []

    world.repo.reopen_issue(1)  # and at once, before slopd has seen that
    world.command("retry", 1)
    world.step()
    assert not world.worker().status.ended


def test_a_split_issue_costs_what_its_parts_cost(world):
    parts = [{"title": "A part", "body": "Do it."}]
    world.agent("implement", report(outcome="split", issues=parts, cost_usd=1), report(cost_usd=0.5))
    world.issue()
    world.run("failed", issue=2)

    why = world.why()
    assert (why["cost_usd"], why["own_cost_usd"]) == (1.5, 1)
    assert [(part["issue"], part["status"]) for part in why["parts"]] == [(2, "failed")]


def test_a_collaborator_is_told_what_to_do_on_the_forge(world):
    world.configure({"merge": "approved", "review": False})
    world.issue()
    world.run("waiting_merge")
    world.repo.comment(1, "/slop status")
    world.step(2)

    for text in said_on(world.repo.issues[1]):
        assert "comment `/slop approve`" in text and "approve it" not in text and not COMMAND.search(text)
    assert "`/slop approve`" in world.pull().body and "`slopd merge 1`" in world.why()["next_step"]


def test_a_failed_routine_is_listed_until_it_is_dismissed_or_removed(world):
    (folder := world.home.path / "routines").mkdir()
    (folder / "audit.md").write_text("---\non: {every: 12h}\n---\nLook around.\n")
    world.configure({"routines": "routines"})
    world.agent("routine", BLOCKED)

    world.step()

    def fire():
        world.command("run", text="audit")
        world.step(2)

    fire()
    assert re.search(r"Needs you\n.*audit.*\n.*I need the", world.cli("status").stdout)
    assert world.cli("dismiss", "audit").returncode == 0
    assert "Needs you" not in world.cli("status").stdout
    fire()
    assert [routine["needs_you"] for routine in world.status()["routines"]] == [True]
    (folder / "audit.md").unlink()
    world.step()
    assert world.status()["routines"] == []


def test_the_digest_is_sent_once_a_day_whatever_the_clocks_do(world):
    def sent(after=0, jump=0):
        world.clock.advance(after * 3600)
        world.clock.jump(jump * 3600)
        world.step(2)
        return len(world.events("daemon.digest"))

    world.configure(notify={"digest": "10:00 UTC"})  # it is 09:00
    assert (sent(), sent(after=1)) == (0, 1)
    for error in (40 * 86400, -3 * 86400, 0):
        world.clock.error = error
        assert sent() == 1
        world.stop()
        assert sent() == 1
    assert (sent(jump=23), sent(jump=3 * 24), sent(after=1), sent(after=1)) == (1, 1, 2, 2)
    first, second = (event.data for event in world.events("daemon.digest"))
    assert second["since"] == first["until"] and "Nothing needs you" in alert(world, "daemon.digest")


@pytest.mark.parametrize("since", ["1M", "24"])
def test_an_ambiguous_period_is_refused(world, since):
    done = world.cli("digest", "--since", since)
    assert done.returncode == 2 and done.stderr.startswith("--since ")
