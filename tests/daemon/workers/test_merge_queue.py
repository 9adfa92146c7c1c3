"""slopd's merge queue, GitHub's, and what changes at the last moment."""

from functools import partial

import pytest

from slopd.rules.core.explain import explain


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def ready_together(world, count):
    for _ in range(count):
        world.issue()
    world.run("waiting_ci", issue=count, ci=False)
    world.repo.run_ci()
    world.step(2)


def pull_runs(world):
    return [run for run in world.repo.ci_runs if (run.on, run.name) == ("pull", "test")]


def test_only_the_head_of_the_queue_is_updated_and_one_that_awaits_approval_holds_no_place(world):
    world.configure({"protected": ["issue-1.txt"]}, limits={"open_pulls": 4, "runs": 4})
    ready_together(world, 4)

    world.run("merged", issue=4)

    assert [world.worker(n).status for n in (1, 2, 3)] == ["waiting_merge", "merged", "merged"]
    assert len(pull_runs(world)) == 4 + 2  # one more for each of the last two


def test_a_head_that_fails_or_stalls_or_that_slopd_cannot_advance_steps_aside(world):
    def gives_way_to(issue, seconds=0):
        waiting = world.worker(issue)
        assert explain(waiting.reason).text == "Waiting its turn in the merge queue."
        world.clock.advance(seconds)
        world.step(2)
        return world.worker(issue).work.head != waiting.work.head

    world.configure(limits={"open_pulls": 5, "runs": 5})
    ready_together(world, 5)
    assert world.worker(2).status == "waiting_ci"

    world.repo.set_check(world.worker(2).work.head, "test", "failure")
    assert gives_way_to(3) and world.worker(2).queued_at is None

    assert gives_way_to(4, seconds=3600) and world.worker(3).queued_at is None

    world.forge.fail("GET", f"/pulls/{world.worker(4).pull}$", "500", times=None)
    assert gives_way_to(5, seconds=3600)


def test_githubs_own_queue_is_used_and_followed_and_needs_no_update_from_the_base(world):
    world.repo.protect(merge_queue=True)
    ready_together(world, 2)
    assert explain(world.worker(1).reason).text == "Waiting in the forge's merge queue."

    for issue in (1, 2):
        world.run("merging", issue=issue)
        world.repo.run_merge_queue()
        assert world.run("merged", issue=issue).merge.by_slopd and world.repo.issues[issue].state == "closed"
        world.repo.run_ci()

    assert len(pull_runs(world)) == 2


def test_it_returns_to_githubs_queue_when_it_is_dropped_and_leaves_it_when_told_to_stop(world):
    def queue_after(steps):
        world.step(steps)
        return world.repo.merge_queue

    world.repo.add_ruleset(merge_queue=True)
    world.issue()
    world.run("merging")
    world.repo.dequeue(2)
    assert queue_after(2) == [2] and world.worker().attempts == {"merge": 1}

    world.command("pause")
    assert queue_after(1) == []
    world.command("resume")
    assert queue_after(1) == [2]

    world.repo.unprotect()
    assert queue_after(1) == []
    world.repo.add_ruleset(merge_queue=True)
    assert queue_after(2) == [2]

    world.command("cancel", 1)
    assert queue_after(1) == []


def object_unnoticed(world):
    """The pull request's time, by which its reviews are cached, lags behind."""
    before = world.pull().updated_at
    world.repo.review(2, "CHANGES_REQUESTED")
    world.pull().updated_at = before


# How each fact is spoiled, and how it is put right if CI does not do that.
LAST_MOMENT = {
    "the base turns red": (
        lambda w: w.repo.set_check(w.repo.tip(), "test", "failure"),
        lambda w: w.repo.set_check(w.repo.tip(), "test", "success"),
    ),
    "the guard goes": (lambda w: w.repo.unprotect(), lambda w: w.repo.protect()),
    "the check fails": (lambda w: w.repo.set_check(w.pull().head_sha, "test", "failure"), None),
    "it becomes a draft": (lambda w: w.repo.set_draft(2), lambda w: w.repo.set_draft(2, False)),
    "it is paused": (lambda w: w.command("pause"), lambda w: w.command("resume")),
    "the label goes": (lambda w: w.repo.unlabel(1, "slop"), lambda w: w.repo.label(1, "slop")),
    "it is cancelled": (lambda w: w.command("cancel", 1), lambda w: w.command("retry", 1)),
    "the base moves": (lambda w: w.repo.commit("main", {"other": ""}), None),
    "a writer pushes": (lambda w: w.repo.commit("slopd/issue-1", {"more": ""}), None),
    "a writer objects": (object_unnoticed, lambda w: w.repo.review(2, "APPROVED")),
}


def test_every_fact_is_read_afresh_just_before_the_merge(world):
    """One pull request passes the gate again and again, and each time another fact changes."""

    def when_merging(spoil, request):
        if world.worker().status == "merging":
            world.forge.before.clear()
            spoil(world)

    world.issue_with_pull()
    for fact, (spoil, mend) in LAST_MOMENT.items():
        world.repo.run_ci()
        world.forge.before.append(partial(when_merging, spoil))

        world.step(2)

        assert world.forge.before == [] and world.worker().status != "merging", fact
        assert not any(request.path.endswith("/merge") for request in world.writes()), fact
        if mend:
            mend(world)
    world.run("merged")


def test_a_push_during_the_merge_call_is_not_merged_unjudged(world):
    def push(request):
        if request.path.endswith("/merge"):
            world.forge.before.clear()
            world.repo.commit("slopd/issue-1", {"late": ""})

    world.configure({"review": True})
    world.forge.before.append(push)
    world.issue()

    worker = world.run("merged")

    assert [r.status for r in world.writes() if r.path.endswith("/merge")] == [409, 200]
    assert (len(world.prompts("review")), worker.attempts) == (2, {}) and world.repo.read("late") == ""


def test_a_merge_that_github_keeps_refusing_is_capped(world):
    def forbid(request):
        world.repo.allow_squash = not request.path.endswith("/merge")

    world.forge.before.append(forbid)
    world.issue()

    assert world.run().status == "failed"
    assert sum(request.path.endswith("/merge") for request in world.writes()) == 4
