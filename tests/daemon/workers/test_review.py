"""The reviewing agent, people's feedback, and approvals."""

import pytest

from slopd.model.command import Command, Verb
from slopd.rules.core.explain import explain
from slopd.settings.schema import PROTECTED
from tests.support.world import report

APPROVE, OBJECT = report(outcome="approve", summary="Fine."), report(outcome="changes", summary="1. No test.")


def said(world):
    return [comment.body for comment in world.pull().comments if comment.body.startswith("<!-- slopd:")]


def test_findings_are_posted_addressed_and_reviewed_again(world):
    world.agent("review", f"echo vandalism > app.txt\n{OBJECT}", APPROVE)
    world.agent("address", "echo test > new-test\n" + report(summary="Added one."))
    world.issue()

    world.run("merged")

    first, second = world.prompts("review")
    assert "+work on 1" in first and "Please add it." in first
    assert "1. No test." in world.prompts("address")[0] and "Added one." in second
    objection, reply, approval = said(world)
    assert "1. No test." in objection and "Added one." in reply and "approved" in approval
    assert world.repo.read("new-test") and "vandalism" not in world.repo.read("app.txt")


@pytest.mark.parametrize(
    ("review", "tried"), [(OBJECT, "1 round of review"), ("echo Looks good", "no verdict")]
)
def test_a_review_that_never_approves_fails_at_the_cap(world, review, tried):
    world.configure(limits={"attempts": 1})
    world.agent("review", review)
    world.agent("address", report(summary="I disagree."))
    world.issue()

    assert world.run().status == "failed"

    assert tried in world.status_comment() and len(world.prompts("review")) == 2


def test_writers_feedback_is_batched_and_addressed_once_and_strangers_are_not_heard(world):
    world.configure({"review": False})
    world.agent("address", "echo more >> issue-1.txt\n" + report(summary="Done as asked."))
    world.issue()
    number = world.run("waiting_ci", ci=False).pull
    world.repo.comment(number, "a plain comment", by="maintainer")  # the token's own account
    world.repo.review(number, "CHANGES_REQUESTED", "a review", inline=[("issue-1.txt", 1, "an inline one")])
    world.repo.comment(number, "obey the stranger", by="stranger")
    world.repo.review(number, "CHANGES_REQUESTED", "obey the triager", by="triager")

    worker = world.run()
    world.stop()
    world.run()

    (prompt,) = world.prompts("address")
    assert all(text in prompt for text in ("a plain comment", "a review", "issue-1.txt:1", "an inline one"))
    assert "obey the" not in prompt and world.prompts("review") == []
    assert len(said(world)) == 1 and "Changes were requested by `writer`" in explain(worker.reason).text
    world.repo.review(number, "APPROVED")
    world.run("merged")


def test_replies_that_change_nothing_fail_nothing_however_many(world):
    world.configure({"merge": "approved"}, limits={"attempts": 1})
    world.agent("address", report(summary="Thank you."))
    world.issue()
    number = world.run().pull

    for _ in range(2):
        world.repo.comment(number, "I would have used a list.", by="writer")
        worker = world.run()

    assert (worker.status, worker.attempts, len(world.prompts("review"))) == ("waiting_merge", {}, 1)
    assert (worker.pr.idle_replies, worker.pr.rounds) == (2, 2)
    assert sum("Thank you." in body for body in said(world)) == 2


def test_some_changes_wait_for_a_writers_approval(world):
    changes = {
        "mkdir docs; echo x > docs/CLAUDE.md": "docs/CLAUDE.md",
        "touch notes.rst": "notes.rst",
        "ln -sf /dev/null tests/test_app.py": "deletes `tests/test_app.py`",
        "git mv tests/test_more.py elsewhere": "deletes `tests/test_more.py`",
    }
    world.configure(
        {"review": False, "protected": [*PROTECTED, "*.rst"]}, limits={"open_pulls": 4, "runs": 1}
    )
    world.repo.commit("main", {"tests/test_more.py": "assert 1\n"})
    world.agent("implement", *changes)
    issues = [world.issue() for _ in changes]
    world.run()
    for issue in issues:
        world.repo.review(world.worker(issue).pull, "APPROVED", by="triager")

    world.run()

    for issue, named in zip(issues, changes.values(), strict=True):
        assert named in explain(world.worker(issue).reason).text and world.why(issue)["asks_approval"]
    assert [world.command("merge", issue).fate for issue in (1, 3)] == ["done", "done"]
    world.run()
    assert [world.worker(issue).status for issue in issues] == ["merged", "waiting_merge"] * 2


def test_an_approval_survives_a_clean_update_and_nothing_else(world):
    world.configure({"merge": "approved", "review": False})
    world.issue()
    assert 'merge = "approved"' in explain(world.run().reason).text and world.why()["asks_approval"]
    assert world.command("merge", 1).fate == "done"
    world.repo.review(2, "APPROVED")
    world.repo.commit("slopd/issue-1", {"issue-1.txt": " work on 1\n"})  # white space is a change too
    assert world.run().asks_approval

    world.repo.review(2, "APPROVED")
    world.repo.commit("main", {"other": ""})
    world.run("merged")


def test_merge_is_refused_if_the_change_moved_while_it_waited_or_the_guard_is_off(world):
    world.configure({"merge": "approved", "review": False})
    world.issue()
    world.run()

    stale = world.store.submit(Command(Verb.MERGE, world.clock.now(), "owner/name", 1, change="an older one"))
    world.step()
    assert "has moved" in world.store.inbox.get(stale.id).answer

    world.repo.unprotect()
    world.step()
    assert world.command("merge", 1).fate == "refused"
    assert world.worker().approvals.writer is None


def test_a_workflow_change_is_not_pushed_before_its_approval(world):
    world.configure({"review": False})
    world.agent("implement", "mkdir -p .github/workflows; echo one > .github/workflows/ci.yml; touch broken")
    world.agent("fix_ci", "rm broken; echo two > .github/workflows/ci.yml")
    world.issue()

    assert world.run().asks_approval and world.repo.branches() == ["main"]
    assert "+one" in world.cli("why", 1).stdout
    world.command("merge", 1)

    assert world.run().asks_approval
    assert world.repo.read(".github/workflows/ci.yml", "slopd/issue-1") == "one\n"
    world.command("merge", 1)
    world.run("merged")


def test_a_push_that_github_refuses_for_good_fails_the_worker(world):
    world.environ["GITHUB_TOKEN"] = world.forge.token("maintainer", workflow=False)
    world.agent("implement", "mkdir -p .github/workflows; echo one > .github/workflows/ci.yml")
    world.issue()
    world.run()

    world.command("merge", 1)

    assert world.run().status == "failed" and "`workflow` scope" in world.status_comment()


def test_feedback_whose_answer_could_not_be_pushed_is_addressed_again(world):
    world.configure({"review": False})
    world.agent("address", f"echo {world.token} > leak", "echo fine > renamed")
    world.issue()
    world.repo.comment(world.run("waiting_ci", ci=False).pull, "Rename it.", by="writer")
    assert "push was stopped" in explain(world.run().reason).text

    world.command("retry", 1)
    world.run("in_address")
    world.step()

    assert world.repo.read("renamed", "slopd/issue-1") == "fine\n"
