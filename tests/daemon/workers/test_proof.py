"""A change may not earn its green by altering what judges it."""

import json

import pytest

from tests.support.world import report

BASE = {
    "calc.sh": "add() { echo $(($1 + $2)); }\nhalf() { echo $1; }\n",
    "tests/test_add.sh": '. ./calc.sh\necho "add gives $(add 1 2)"\n[ "$(add 1 2)" = 3 ]\n',
}
FIX = "sed -i 's/echo $1;/echo $(($1 \\/ 2));/' calc.sh\n"
BREAK = "sed -i 's/+/*/' calc.sh\n"
REWRITE = "sed -i 's/= 3/= 2/' tests/test_add.sh\n"
PROVEN = "The new tests fail without this change and pass with it; the old tests pass unchanged."


def new_test(of, gives):
    return f"""echo '. ./calc.sh; [ "$(half {of})" = {gives} ]' > tests/test_half.sh\n"""


@pytest.fixture
def world(world):
    world.repo.commit("main", BASE)
    world.repo.run_ci()
    world.log = world.folder / "verified"
    world.verify = f'echo "$PWD $HOME" >> {world.log}; for t in tests/*.sh; do sh "$t" || exit 1; done'
    world.configure({"review": False, "verify": world.verify})
    return world


def work(world, script, until=None, **fields):
    world.agent("implement", script + report(summary="Done.", **fields))
    world.issue()
    return world.run(until)


def proof(world):
    found = world.why()["proof"]
    return found["old_tests"], found["new_tests"]


def runs(world):
    return world.log.read_text().splitlines()


def said(world):
    return [comment.body for comment in world.pull().comments if "slopd:proof" in comment.body]


def test_a_fix_with_its_test_is_proven_beside_ci_once_and_shown(world):
    world.configure({"review": True, "setup": "test ! -e planted && touch set-up"})
    world.agent("implement", FIX + new_test(8, 4) + "echo planted > .git/info/exclude; touch planted")
    world.issue_with_pull()
    world.step(2)
    world.stop()
    world.run(ci=False)
    paid = runs(world)
    assert (world.worker().status, proof(world)) == ("waiting_ci", ("pass", "fail_before"))
    shown = {(run["tone"], run["result"]) for run in world.why()["runs"] if run["exit_code"]}
    assert shown == {("good", "the new tests fail without the change, as they should")}

    world.stop()
    world.repo.commit("main", {"other.txt": "1"})
    world.run("merged")

    assert runs(world) == paid and len(paid) == 5  # the change, the first cross, the second twice, the base
    assert all("issue-1-proof/tree" in run for run in paid[1:])
    assert len(said(world)) == 1 and PROVEN in said(world)[0]
    assert PROVEN in world.prompts("review")[0] and "failing test first" in world.prompts("implement")[0]
    assert f"Proof: {PROVEN}" in world.cli("why", 1).stdout
    assert list(world.home.worktrees.glob("*/*/issue-*")) == []


def test_a_rewritten_expectation_waits_for_a_writer_who_sees_the_old_test_fail(world):
    work(world, BREAK + REWRITE)

    why = json.loads(world.cli("why", 1, "--json").stdout)
    assert (why["status"], why["asks_approval"], why["proof"]["old_tests"]) == ("waiting_merge", True, "fail")
    assert "add gives 2" in why["detail"] and "tests/test_add.sh" in why["reason"]
    assert "add gives 2" in said(world)[0] and "add gives 2" in world.status_comment()

    world.repo.review(2, "APPROVED", by="writer")
    world.run("merged")


def test_a_change_that_leaves_the_judge_alone_or_only_tidies_it_costs_no_run(world):
    work(world, FIX, "merged")
    assert (proof(world), len(runs(world)), said(world)) == (("untouched", "none"), 1, [])
    assert "the old tests are untouched" in world.pull().body

    world.agent("implement", "sed -i '1a # Sums.' tests/test_add.sh")
    world.run("merged", issue=world.issue())
    assert len(runs(world)) == 2


@pytest.mark.parametrize(
    ("again", "result"), [(new_test(8, 4), "fail_before"), (report(summary="Cannot."), "pass_before")]
)
def test_a_test_that_shows_nothing_goes_back_once(world, again, result):
    world.agent("fix_verify", again)

    work(world, FIX + new_test(0, 0), "merged")

    (prompt,) = world.prompts("fix_verify")
    assert "show nothing" in prompt and "tests/test_half.sh" in prompt
    assert proof(world) == ("pass", result) and world.why()["attempts"] == {}
    assert len(said(world)) == 1 and ("show nothing" in said(world)[0]) == (result == "pass_before")
    assert len(runs(world)) == (7 if result == "fail_before" else 3)  # the first cross is the same tree


def test_a_run_that_crashes_over_such_a_test_fails_nothing(world):
    world.configure(limits={"attempts": 1})
    world.agent("fix_verify", "touch half-done; exit 1")

    work(world, FIX + new_test(0, 0), "merged")

    assert world.repo.read("half-done") is None and proof(world) == ("pass", "pass_before")


def test_a_refactoring_is_not_sent_back_but_strict_holds_it(world):
    world.configure({"proof": "strict"})

    worker = work(world, "echo '# Sums.' >> calc.sh\n" + new_test(0, 0), same_behaviour=True)

    assert worker.asks_approval and 'proof = "strict"' in world.why()["reason"]
    assert world.prompts("fix_verify") == [] and "stays the same" in said(world)[0]


@pytest.mark.parametrize(("mode", "old", "count"), [("report", "fail", 6), ("off", "unknown", 1)])
def test_it_can_be_only_shown_or_off(world, mode, old, count):
    world.configure({"proof": mode})

    work(world, BREAK + REWRITE, "merged")

    assert (proof(world)[0], len(runs(world))) == (old, count)


def test_a_failure_that_does_not_repeat_is_unknown_and_only_additions_merge(world):
    flaky = f"if [ $(wc -l < {world.log}) = 2 ]; then exit 1; fi"
    world.configure({"verify": f"{world.verify}; {flaky}"})

    work(world, FIX + new_test(8, 4), "merged")

    assert proof(world) == ("unknown", "fail_before") and "failed once and then passed" in said(world)[0]


def test_a_test_that_is_made_to_agree_with_a_base_that_fails_it_waits(world):
    world.repo.commit("main", {"calc.sh": BASE["calc.sh"].replace("+", "*")})
    world.repo.run_ci()

    assert work(world, REWRITE).asks_approval and proof(world)[0] == "unknown"


def test_without_verify_a_repair_may_not_even_add_to_an_old_test(world):
    world.configure({"verify": ""})
    world.agent("fix_ci", "rm broken; sed -i '1a add() { echo 3; }' tests/test_add.sh")

    assert work(world, BREAK + "touch broken\n").asks_approval
    assert "a repair edited `tests/test_add.sh`" in world.why()["reason"]


def test_other_cis_configuration_waits_before_the_push_with_the_proof(world):
    worker = work(world, BREAK + REWRITE + "mkdir .circleci; touch .circleci/config.yml\n")

    assert worker.asks_approval and world.repo.branches() == ["main"]
    assert ".circleci/config.yml" in world.why()["reason"] and "add gives 2" in world.why()["detail"]
