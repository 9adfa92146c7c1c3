"""Each case starts from a pull request that merges, and spoils one fact."""

import pytest

from slopd.model.forge import Required
from slopd.model.reason import Cause
from slopd.model.repo import CiStatus
from slopd.model.worker import Status
from slopd.rules.core.explain import explain
from slopd.rules.workers import gate
from slopd.rules.workers.actions import Dequeue, Enqueue, Merge, Push, Step
from slopd.rules.workers.lifecycle import decide
from tests.support.situations import (
    BEHIND,
    CHANGE,
    CONFLICT,
    HEAD,
    OTHER,
    approval,
    changed,
    ci,
    comment,
    job,
    mergeable,
    review,
)

WORKFLOW = ".github/workflows/ci.yml"


def case(gate, answer, reason, **facts):
    return pytest.param(gate, answer, reason, facts, id=f"{gate}-{'-'.join(facts)}")


SPOILED = [
    case(
        "guard", "block", "plan", state__guard__enabled=False, state__guard__reason=Cause.GUARD_NOT_IN_PLAN()
    ),
    case("guard", "block", 'merge = "never"', config__merge="never"),
    case("unpaused", "block", "paused", state__paused=True),
    case("ready", "wait", "not the commit", pull__pull__head=OTHER),
    case("ready", "block", "targets `release`", pull__pull__base="release"),
    case("ready", "block", "targets", state__info=None),
    case("ready", "block", "draft", pull__pull__draft=True),
    case("ready", "block", "draft", pull__pull__mergeable_state="draft"),
    case("checks", "block", "CI failed: `test`", pull__ci=ci(job(state="failed"))),
    case("checks", "block", "CI failed: `test`", pull__ci=ci(job(state="cancelled"))),
    case("checks", "block", "`build`", pull__ci=ci(job(state="skipped"), job("build", "failed"))),
    case("checks", "wait", "`build`", pull__ci=ci(job(state="skipped"), job("build", "pending", id=9))),
    case("checks", "wait", "Waiting for `test`", pull__ci=ci(job(state="pending"))),
    case("checks", "wait", "Waiting for `test`", pull__ci=ci(job("lint"))),
    case("checks", "wait", "Waiting for `test`", pull__ci=ci(job(app=9))),
    case("checks", "wait", "`lint`", state__guard__required=(Required("test"), Required("lint"))),
    case("checks", "wait", "Waiting for CI", pull__ci=ci(), state__guard__required=()),
    case("checks", "wait", "`test`", worker__pull_request__reruns={HEAD: (1,)}),
    case(
        "review",
        "block",
        "by `maintainer`",
        pull__discussion__reviews=(review(), review(False, None, "maintainer")),
    ),
    case("review", "block", "feedback", pull__discussion__comments=(comment(),)),
    case("review", "block", "feedback", worker__pull_request__findings="It is off by one."),
    case("review", "block", "has not approved", worker__approvals__agent=None),
    case("review", "block", "has not approved", worker__approvals__agent="old"),
    case(
        "review",
        "block",
        "has not approved",
        worker__approvals__agent="old",
        worker__work__lineage=("old", "older"),
    ),
    case("approval", "block", 'merge = "approved"', config__merge="approved"),
    case(
        "approval",
        "block",
        "must approve",
        config__merge="approved",
        worker__approvals__writer=approval("old"),
    ),
    case(
        "approval",
        "block",
        "must approve",
        config__merge="approved",
        pull__discussion__reviews=(review(True, "old"),),
    ),
    case(
        "approval",
        "block",
        "must approve",
        config__merge="approved",
        pull__discussion__reviews=(review(True, None),),
    ),
    case("approval", "block", "touches `CODEOWNERS`", branch__change__paths=("app.py", "CODEOWNERS")),
    case("approval", "block", "touches `app.py`", config__protected=("*.py",)),
    case("approval", "block", WORKFLOW, branch__change__paths=(WORKFLOW,), config__protected=()),
    case("approval", "block", "deletes `tests/sum.py`", branch__change__deleted=("tests/sum.py",)),
    case("proof", "wait", "proof", worker__proof=None),
    case("proof", "wait", "proof", worker__proof__change="old"),
    case("proof", "wait", "proof", config__verify="another command"),
    case("approval", "block", "adds a skip", worker__proof__survey__weakenings={"skips": ("tests/a.py",)}),
    case("approval", "block", "strict", config__proof="strict"),
    case(
        "approval",
        "block",
        "`checks/a`",
        branch__change__deleted=("checks/a",),
        config__judge=("checks/",),
        worker__proof__terms__judge=("checks/",),
    ),
    case("github_rules", "wait", "rules", pull__pull__mergeable_state="blocked"),
    case("github_rules", "block", "no merge method", state__info__merge_methods=()),
    case(
        "github_rules",
        "block",
        "method",
        config__merge_method="merge",
        state__guard__barred_methods={"merge"},
    ),
    case("base", "block", "red on the base", base__ci=CiStatus.RED),
    case("base", "block", "red on the base", state__health__status=CiStatus.RED),
    case("base", "wait", "CI on the base", base__ci=CiStatus.PENDING),
    case("base", "wait", "CI on the base", base__ci=CiStatus.UNKNOWN),
    case("up_to_date", "wait", "lacks the newest", branch__update=BEHIND),
    case("up_to_date", "wait", "lacks the newest", branch__update=CONFLICT),
    case("up_to_date", "wait", "not confirmed", pull__pull__mergeable=None),
    case("up_to_date", "wait", "not confirmed", pull__pull__mergeable=False),
    *(
        case("up_to_date", "wait", "not confirmed", pull__pull__mergeable_state=state)
        for state in ("behind", "dirty", "unknown", "a new word")
    ),
]
# The lifecycle deals with these before it asks the gate, which holds them all the same.
OVERTAKEN = [
    ({"issue": None}, "issue", Status.CANCELLED, "issue was closed"),
    ({"issue__open": False}, "issue", Status.CANCELLED, "issue was closed"),
    ({"issue__labels": frozenset({"bug"})}, "issue", Status.CANCELLED, "`slop` was removed"),
    ({"pull__pull__open": False}, "ready", Status.CANCELLED, "closed without merging"),
    ({"branch__change__id": "new"}, "ready", Status.MERGING, "merging"),
]


def held(situation):
    return [verdict for verdict in gate.judge(situation, situation.pull) if not verdict.passed]


def test_the_merge_carries_the_head_that_was_judged():
    assert decide(mergeable()) == Merge(HEAD, "squash", "Mend the sum (#8)", "Issue: #7")


def test_every_gate_has_a_case():
    covered = {param.values[0] for param in SPOILED} | {row[1] for row in OVERTAKEN}
    assert covered == {each.__name__ for each in gate.GATES}


@pytest.mark.parametrize(("name", "answer", "reason", "facts"), SPOILED)
def test_one_spoiled_fact_holds_the_merge(name, answer, reason, facts):
    for github_queues in {False, facts != {"branch__update": BEHIND}}:  # its queue needs no update
        step = decide(mergeable(**facts, pull__queue__required=github_queues))
        assert isinstance(step, Step)
        assert step.worker.status is Status.WAITING_MERGE
        assert reason in explain(step.worker.reason).text
        first = next(verdict for verdict in step.worker.pr.gate if not verdict.passed)
        assert (first.gate, first.answer) == (name, answer)
    waiting = decide(mergeable(**facts, worker__status=Status.WAITING_MERGE))
    assert waiting.worker.status is not Status.MERGING


@pytest.mark.parametrize(("facts", "name", "after", "reason"), OVERTAKEN)
def test_what_ends_or_moves_the_work_holds_the_merge(facts, name, after, reason):
    situation = mergeable(**facts)
    step = decide(situation)
    assert isinstance(step, Step)
    assert step.worker.status is after
    assert reason in explain(step.worker.reason).text
    assert [verdict.gate for verdict in held(situation)] == [name]


def test_a_new_change_loses_the_review():
    situation = mergeable(branch__change__id="new", worker__proof__change="new")
    step = decide(changed(situation, worker=decide(situation).worker))
    assert "has not approved" in explain(step.worker.reason).text


@pytest.mark.parametrize(
    "facts",
    [
        {"config__review": False, "worker__approvals__agent": None},
        {"worker__approvals__agent": "old", "worker__work__lineage": ("old", CHANGE)},
        {"config__merge": "approved", "worker__approvals__writer": approval()},
        {"config__merge": "approved", "pull__discussion__reviews": (review(),)},
        {"branch__change__paths": (WORKFLOW,), "worker__approvals__writer": approval()},
        {"pull__discussion__comments": (comment("stranger"),)},
        {"pull__discussion__reviews": (review(False, writer="stranger"),)},
        {"branch__change__deleted": ("app.py",)},
        {"branch__change__paths": ("tests/test_sum.py",)},
        {"pull__ci": ci(job(), job("lint", "failed")), "pull__pull__mergeable_state": "unstable"},
        {"pull__ci": ci(job(state="skipped"))},
        {"pull__pull__mergeable_state": "has_hooks"},
        {"state__health__status": CiStatus.UNKNOWN},
    ],
    ids="-".join,
)
def test_what_is_harmless_merges(facts):
    assert isinstance(decide(mergeable(**facts)), Merge)


@pytest.mark.parametrize("fact", ["pull__queue__required", "state__guard__merge_queue"])
def test_githubs_queue_is_never_jumped(fact):
    action = decide(mergeable(**{fact: True}))
    assert isinstance(action, Enqueue)
    assert action.head == HEAD


def test_a_block_takes_it_out_of_githubs_queue_and_a_wait_does_not():
    queued = mergeable(pull__queue__queued=True)
    assert isinstance(decide(changed(queued, state__paused=True)), Dequeue)
    assert decide(changed(queued, branch__update=BEHIND)).worker.pr.enqueued


def test_only_the_head_of_the_queue_merges_or_is_updated():
    waiting = mergeable(worker__status=Status.WAITING_MERGE)
    assert decide(waiting).worker.status is Status.MERGING
    assert decide(changed(waiting, branch__update=BEHIND)).worker.work.head == OTHER
    for update in (None, BEHIND):
        worker = decide(changed(waiting, branch__update=update, has_turn=False)).worker
        assert (worker.status, worker.work.head) == (Status.WAITING_MERGE, HEAD)


def test_an_approval_survives_a_clean_update():
    waiting = mergeable(
        worker__status=Status.WAITING_MERGE, worker__approvals__writer=approval(), branch__update=BEHIND
    )
    updated = changed(waiting, worker=decide(waiting).worker)
    assert changed(updated, worker__work__change=BEHIND.change.id).approved
    assert not changed(updated, worker__work__change="repaired").approved


def test_a_workflow_is_not_pushed_until_it_is_approved():
    unpushed = mergeable(
        worker__status=Status.VERIFYING,
        worker__work__pushed=None,
        pull=None,
        branch__remote=None,
        branch__unpushed=(WORKFLOW,),
    )
    assert "before it is pushed" in explain(decide(unpushed).worker.reason).text
    assert decide(changed(unpushed, worker__approvals__writer=approval("old"))).worker.asks_approval
    assert decide(changed(unpushed, worker__approvals__writer=approval())) == Push()
