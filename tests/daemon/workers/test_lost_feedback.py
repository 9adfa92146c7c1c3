"""Feedback stays open until a run has finished with it, or a later approval overrules it."""

from tests.support.world import report

ASK, DONE = report(outcome="question", summary="Which name?"), report(summary="Done.")


def test_an_answer_on_the_pull_request_reaches_a_run_that_finishes_and_no_later_one(world):
    def answer(feedback, words):
        world.repo.comment(2, feedback, by="writer")
        world.run("waiting_answer", ci=False)
        world.repo.comment(2, words, by="writer")
        return world.run(ci=False).status

    world.configure({"review": False})
    world.agent("address", ASK, DONE, ASK, report(outcome="blocked", summary="No."), DONE)
    world.issue_with_pull()
    assert answer("Rename it.", "Call it Ada.") == "waiting_ci"
    assert len(world.prompts("address")) == 2 and "Call it Ada." in world.prompts("address")[-1]

    assert answer("Rename the other too.", "Call it Grace.") == "failed"
    world.command("retry", 1)

    world.run("merged")
    assert len(world.prompts("address")) == 5 and "Call it Grace." in world.prompts("address")[-1]


def test_an_approval_overrules_only_feedback_that_was_written_before_it(world):
    world.configure({"review": False, "address": False})
    world.issue_with_pull()
    world.step()
    world.repo.comment(1, "/slop approve", by="writer")
    world.clock.advance(5)
    world.repo.comment(2, "Wait, not like this.", by="writer")

    assert world.run().status == "waiting_address"

    world.command("merge", 1)
    world.run("merged")
    assert world.prompts("address") == []
