"""slopd's merge queue, GitHub's, and what changes at the last moment."""

import pytest

from slopd.rules.core.explain import explain


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def ready_together(world, count):
    for _ in range(count):
        world.issue()
    world.run(ci=False)
    world.repo.run_ci()
    world.step(2)


def pull_runs(world):
    return [run for run in world.repo.ci_runs if (run.on, run.name) == ("pull", "test")]


def test_only_the_head_of_the_queue_is_updated(world):
    ready_together(world, 4)

    world.run()

    assert [world.worker(n).status for n in (1, 2, 3, 4)] == ["merged"] * 4
    assert len(pull_runs(world)) == 7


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


def test_a_pull_request_that_awaits_approval_holds_no_place(world):
    world.configure({"protected": ["issue-1.txt"]})
    ready_together(world, 2)

    world.run()

    assert (world.worker(1).status, world.worker(2).status) == ("waiting_merge", "merged")
    assert len(pull_runs(world)) == 2


@pytest.mark.parametrize("where", ["ruleset", "classic"])
def test_githubs_own_queue_is_used_and_followed(world, where):
    world.repo.add_ruleset(merge_queue=True) if where == "ruleset" else world.repo.protect(merge_queue=True)
    world.issue()
    assert explain(world.run().reason).text == "Waiting in the forge's merge queue."

    world.repo.dequeue(2)
    assert world.run().attempts == {"merge": 1} and world.repo.merge_queue == [2]
    world.repo.run_merge_queue()

    assert world.run().merge.by_slopd and world.repo.issues[1].state == "closed"


@pytest.mark.parametrize("verb", ["cancel", "pause", "unprotect"])
def test_it_leaves_githubs_queue_when_told_to_stop(world, verb):
    world.repo.add_ruleset(merge_queue=True)
    world.issue()
    world.run()

    world.repo.unprotect() if verb == "unprotect" else world.command(verb, 1 if verb == "cancel" else None)
    world.step()

    assert world.repo.merge_queue == []


LAST_MOMENT = {
    "the base moves": lambda w: w.repo.commit("main", {"other": ""}),
    "the base turns red": lambda w: w.repo.set_check(w.repo.tip(), "test", "failure"),
    "the guard goes": lambda w: w.repo.unprotect(),
    "the check fails": lambda w: w.repo.set_check(w.pull().head_sha, "test", "failure"),
    "a writer objects": lambda w: w.repo.review(2, "CHANGES_REQUESTED"),
    "a writer pushes": lambda w: w.repo.commit("slopd/issue-1", {"more": ""}),
    "the label goes": lambda w: w.repo.unlabel(1, "slop"),
    "it becomes a draft": lambda w: w.repo.set_draft(2),
    "it is paused": lambda w: w.command("pause"),
    "it is cancelled": lambda w: w.command("cancel", 1),
}


@pytest.mark.parametrize("spoil", LAST_MOMENT.values(), ids=list(LAST_MOMENT))
def test_every_fact_is_read_afresh_just_before_the_merge(world, spoil):
    def when_merging(request):
        if world.worker().status == "merging":
            world.forge.before.clear()
            spoil(world)

    world.issue()
    world.run("waiting_ci")
    world.repo.run_ci()
    world.forge.before.append(when_merging)

    world.step(2)

    assert world.forge.before == [] and not any(request.path.endswith("/merge") for request in world.writes())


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
    assert (len(world.prompts("review")), worker.attempts) == (2, {})


def test_a_merge_that_github_keeps_refusing_is_capped(world):
    def forbid(request):
        world.repo.allow_squash = not request.path.endswith("/merge")

    world.forge.before.append(forbid)
    world.issue()

    assert world.run().status == "failed"
    assert sum(request.path.endswith("/merge") for request in world.writes()) == 4
