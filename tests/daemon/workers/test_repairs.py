"""Failing `verify`, failing CI and conflicts."""

import pytest

from slopd.rules.core.explain import explain
from tests.support.world import FILES, WORK, report

BREAK = f"{WORK}; touch broken"
VERIFY = "if [ -e broken ]; then echo 'it is broken'; exit 1; fi"
CLASH = "sed -i.bak 's/^line 5$/ours/' app.txt; rm app.txt.bak"


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def edit_base(world, old, new):
    world.repo.commit("main", {"app.txt": world.repo.read("app.txt").replace(f"{old}\n", f"{new}\n")})
    world.repo.run_ci()


def pull_runs(world):
    return [run for run in world.repo.ci_runs if (run.on, run.name) == ("pull", "test")]


def test_verify_is_repaired_before_any_push_and_at_the_cap_stays_failed_until_a_person_renews_it(world):
    world.configure({"verify": VERIFY}, limits={"attempts": 1})
    world.agent("implement", BREAK)
    world.agent("fix_verify", "echo again >> notes")
    world.issue()
    world.run("implementing")
    world.step(4)
    world.stop()  # the count is durable

    assert world.run().status == "failed"
    (prompt,) = world.prompts("fix_verify")
    assert "it is broken" in prompt.partition("output of the failed")[2][:200]
    comment = world.status_comment()
    assert "1 repair of `verify`" in comment and "/slop retry" in comment and "it is broken" in comment

    world.repo.unlabel(1, "slop")
    world.repo.label(1, "slop", by="triager")
    assert world.run().status == "failed"

    world.repo.unlabel(1, "slop")
    world.repo.label(1, "slop", by="writer")
    assert world.run().status == "failed" and len(world.prompts("fix_verify")) == 2

    world.agent("fix_verify", "rm broken")
    world.repo.unlabel(1, "slop")
    world.repo.label(1, "slop", by="writer")
    world.command("retry", 1)
    world.run("merged")
    assert len(world.prompts("implement")) == 1 and world.repo.read("notes") == "again\n" * 2
    assert len(pull_runs(world)) == 1


def test_verify_that_fails_on_the_base_too_is_not_repaired(world):
    world.configure({"verify": "test ! -e rotten"})
    world.repo.commit("main", {"rotten": ""})
    world.issue()

    worker = world.run()

    assert (worker.status, worker.attempts) == ("verifying", {})
    assert "also fails on the untouched base" in world.status_comment()
    world.repo.commit("main", {"rotten": None})
    world.run("waiting_ci")
    assert world.prompts("fix_verify") == []


def test_retry_runs_a_mended_verify_command_again(world):
    world.configure({"verify": "no-such-program"})
    world.issue()
    world.run()

    world.configure({"verify": "true"})
    world.command("retry", 1)

    world.run("waiting_ci")


def test_a_flake_is_run_again_and_only_the_newer_attempt_counts(world):
    results = iter([False, True])
    world.repo.add_ci("test", lambda read: read("issue-1.txt") is None or next(results, True))
    world.issue()
    world.run("waiting_ci")
    world.repo.run_ci()

    world.step(3)
    assert world.worker().status == "waiting_ci"
    world.run("merged")

    assert [run.attempt for run in pull_runs(world)] == [1, 2]
    assert world.prompts("fix_ci") == []


def test_ci_is_repaired_with_the_telling_part_of_a_huge_log(world):
    def log():
        yield from (b"collecting\n" * 10_000 for _ in range(10))
        yield b"E   AssertionError: the needle\n"
        yield from (b"cleaning up\n" * 10_000 for _ in range(10))

    world.agent("fix_ci", "echo mended > mended")
    world.issue()
    head = world.run("waiting_ci", ci=False).work.head
    for _ in range(2):
        notes = [{"path": "app.txt", "start_line": 3, "message": "the annotation"}]
        world.repo.set_check(head, "test", "failure", log=log, annotations=notes)
        world.step()

    (prompt,) = world.prompts("fix_ci")
    assert "the needle" in prompt and "app.txt:3" in prompt and "the annotation" in prompt
    assert len(prompt) < 20_000


def test_a_ci_repair_that_changes_nothing_ends_the_loop(world):
    world.agent("implement", BREAK)
    world.agent("fix_ci", report(summary="I see nothing wrong."))
    world.issue()

    assert world.run().status == "failed"

    assert len(world.prompts("fix_ci")) == 1
    assert "changed nothing" in world.status_comment() and "I see nothing wrong." in world.status_comment()


def test_each_head_gets_one_rerun_and_ci_repairs_are_capped(world):
    world.configure(limits={"attempts": 2})
    world.agent("implement", BREAK)
    world.agent("fix_ci", "echo again >> notes")
    world.issue()

    assert world.run().status == "failed"

    assert [run.attempt for run in pull_runs(world)] == [1, 2] * 3
    assert "2 repairs of CI" in world.status_comment()


def test_a_failed_status_cannot_be_rerun_and_is_repaired_at_once(make_world):
    world = make_world(ci=False)
    world.configure({"review": False})
    world.repo.add_ci("test", lambda read: read("broken") is None, kind="status")
    world.agent("implement", BREAK)
    world.agent("fix_ci", "rm broken")
    world.issue()

    world.run("merged")

    assert len(pull_runs(world)) == 2


def test_a_check_that_fails_on_the_base_too_is_not_repaired(world):
    world.configure(ci={"red_after": 50})
    world.repo.commit("main", {"broken": ""})
    world.issue()

    worker = world.run()

    assert (worker.status, worker.attempts, len(pull_runs(world))) == ("waiting_ci", {}, 1)
    assert "also fails on the untouched base" in explain(worker.reason).text
    world.repo.commit("main", {"broken": None})
    world.run("merged")
    assert world.prompts("fix_ci") == []


def test_a_required_check_that_never_starts_gets_its_likely_causes(world):
    world.repo.protect(checks=["test", "lint"])
    world.issue()
    world.run()

    world.clock.advance(300)
    world.step()

    assert (
        "`lint` never started" in world.status_comment() and "path or branch filter" in world.status_comment()
    )


def test_under_never_a_repository_without_ci_passes_after_five_minutes(make_world):
    world = make_world(ci=False, protect=False)
    world.configure({"merge": "never", "review": False})
    world.issue()
    world.run("waiting_ci")
    world.clock.advance(240)
    world.step()
    assert world.worker().status == "waiting_ci"

    worker = world.run("waiting_merge")

    assert "merge it on the forge" in explain(worker.reason).next_step
    assert world.command("merge", 1).fate == "refused"


def test_git_merges_what_it_can_and_the_review_stands(world):
    world.configure({"review": True})
    world.agent("implement", CLASH)
    world.issue()
    world.run("in_review")
    edit_base(world, "line 7", "theirs")  # near enough to change the diff's context

    world.run("merged")

    assert "ours\nline 6\ntheirs\n" in world.repo.read("app.txt")
    assert (world.prompts("resolve_conflict"), len(world.prompts("review"))) == ([], 1)


def test_a_conflict_is_resolved_mid_merge_and_markers_are_never_pushed(world):
    resolved = FILES["app.txt"].replace("line 5\n", "both\n")
    world.configure({"review": True})
    world.agent("implement", CLASH)
    resolve = f"git rev-parse MERGE_HEAD && grep '<<<<<<<' app.txt && printf '{resolved}' > app.txt"
    world.agent("resolve_conflict", "git commit -qam 'Markers and all'", "git merge --abort", resolve)
    world.issue()
    world.run("in_review")
    edit_base(world, "line 5", "theirs")

    worker = world.run("merged")

    assert world.repo.read("app.txt") == resolved
    assert worker.attempts == {"resolve_conflict": 2} and len(world.prompts("review")) == 2
    pushed = world.daemon.repos["owner/name"].clone.history(worker.work.head, 10)
    assert not any("<<<<<<<" in world.repo.read("app.txt", commit.sha) for commit in pushed)


def test_a_conflict_is_resolved_without_waiting_for_ci(world):
    world.agent("implement", CLASH)
    world.agent("resolve_conflict", "echo both > app.txt")
    world.issue()
    world.run("implementing")
    edit_base(world, "line 5", "theirs")

    world.run("resolving_conflict", ci=False)


def test_a_mended_base_that_conflicts_ends_the_wait_for_it(world):
    world.configure({"verify": "test ! -e unsound"})
    world.repo.commit("main", {"unsound": ""})
    world.agent("resolve_conflict", "echo both > issue-1.txt")
    world.issue()
    assert "untouched base" in explain(world.run().reason).text

    world.repo.commit("main", {"unsound": None, "issue-1.txt": "theirs\n"})

    world.run("waiting_ci")
