import pytest

from slopd.model.forge import CheckRule, Protection, Required, Visibility
from slopd.rules.base.guard import judge_guard
from slopd.rules.core.explain import explain
from tests.support.situations import ACTIONS, NOW

TEST, LINT = (Required("test"),), (Required("lint", ACTIONS),)
BOTH = ("strict", "contexts")
WAYS_OUT = {"unprotected": "slopd guards enable", "hidden": "Use a token", "plan": "upgrade the plan"}


def rules(*pairs, **more):
    return Protection(tuple(CheckRule(*pair) for pair in pairs), **more)


@pytest.mark.parametrize(
    ("protection", "missing", "cause"),
    [
        (rules((TEST, True)), (), None),
        (rules((TEST, False), (LINT, True)), (), None),
        (rules((TEST, None), (LINT, True), visibility=Visibility.HIDDEN), (), None),
        (rules((TEST, False), merge_queue=True), (), None),
        (rules(), BOTH, "unprotected"),
        (rules((TEST, False)), ("strict",), "unprotected"),
        (rules(((), True)), ("contexts",), "unprotected"),
        (rules(((), True), (TEST, False)), ("strict",), "unprotected"),
        (rules(merge_queue=True), ("contexts",), "unprotected"),
        (rules((TEST, None), visibility=Visibility.HIDDEN), ("strict",), "hidden"),
        (rules(visibility=Visibility.NO_PLAN), BOTH, "plan"),
    ],
)
def test_guard(protection, missing, cause):
    guard = judge_guard(protection, "main", NOW)
    assert (guard.enabled, guard.missing, guard.cause) == (cause is None, missing, cause)
    assert explain(guard.reason).needs_you == (cause is not None)
    assert cause is None or WAYS_OUT[cause] in explain(guard.reason).next_step


def test_the_checks_of_all_rules_add_up():
    assert judge_guard(rules((TEST, True), (LINT + TEST, False)), "main", NOW).required == TEST + LINT
