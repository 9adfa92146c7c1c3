"""What a pull request does next, short of the gate."""

import pytest

from slopd.model.agent import Role
from slopd.model.worker import Status
from slopd.rules.core.explain import explain
from slopd.rules.workers.lifecycle import decide
from tests.support.situations import CONFLICT, changed, comment, mergeable

ANSWERS = mergeable(worker__status=Status.WAITING_ADDRESS, pull__discussion__comments=(comment(),))


def test_a_persons_feedback_is_addressed_after_the_reviewing_agents_rounds_are_used_up():
    used_up = changed(ANSWERS, worker__attempts={"address": ANSWERS.settings.limits.attempts})
    assert decide(used_up).job.role is Role.ADDRESS
    assert decide(changed(used_up, worker__pull_request__findings="More.")).worker.status is Status.FAILED


@pytest.mark.parametrize(("replies", "status"), [(9, Status.IN_ADDRESS), (10, Status.WAITING_ADDRESS)])
def test_a_conversation_that_changes_nothing_is_left_to_a_person_in_the_end(replies, status):
    assert decide(changed(ANSWERS, worker__pull_request__idle_replies=replies)).worker.status is status


def test_a_draft_waits_until_it_is_ready():
    ready = mergeable(worker__status=Status.WAITING_CI)
    draft = decide(changed(ready, pull__pull__draft=True)).worker
    assert draft.status is Status.WAITING_CI and "draft" in explain(draft.reason).text
    assert decide(changed(ready, worker=draft)).worker.status is Status.WAITING_REVIEW


def test_a_resolution_uses_no_attempt_until_it_fails():
    step = decide(mergeable(worker__status=Status.WAITING_MERGE, branch__update=CONFLICT))
    assert step.job.role is Role.RESOLVE_CONFLICT and step.worker.attempts == {}


def test_without_squashing_it_prefers_a_merge_commit():
    assert decide(mergeable(state__info__merge_methods=("merge", "rebase"))).method == "merge"
