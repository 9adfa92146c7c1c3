"""The guard: the base branch must require up-to-date branches and at least one check."""

from dataclasses import replace
from datetime import datetime

from slopd.model.forge import Protection, Required, Visibility
from slopd.model.reason import Cause, Reason
from slopd.model.repo import Guard

UNMEETABLE = "unmeetable"


def unmet_by(protection: Protection) -> tuple[str, ...]:
    rules, has_checks = protection.rules, any(rule.checks for rule in protection.rules)
    # "Up to date" has no effect in a rule without checks. A merge queue tests each merge on the tip too.
    strict = protection.merge_queue or any(rule.strict and (rule.checks or not has_checks) for rule in rules)
    return tuple(name for name, present in (("strict", strict), ("contexts", has_checks)) if not present)


def allows_outdated(protection: Protection) -> bool:
    """Only where it can be seen."""
    return any(rule.strict is False for rule in protection.rules)


def judge_guard(protection: Protection, base: str, now: datetime, needs_strict: bool = True) -> Guard:
    """Where a forge's up-to-date rule cannot be relied on, the guard holds on the checks alone."""
    required = tuple(dict.fromkeys(check for rule in protection.rules for check in rule.checks))
    missing = tuple(name for name in unmet_by(protection) if needs_strict or name != "strict")
    cause, reason = _reason(protection.visibility, missing, required, base)
    if not (missing or needs_strict):
        reason = Cause.GUARD_HOLDS_ON_CHECKS(base=base, checks=[check.name for check in required])
    return Guard(
        enabled=not missing,
        missing=missing,
        cause=cause,
        reason=reason,
        required=required,
        merge_queue=protection.merge_queue,
        barred_methods=protection.barred_methods,
        checked_at=now,
    )


def _reason(
    visibility: Visibility, missing: tuple[str, ...], required: tuple[Required, ...], base: str
) -> tuple[str | None, Reason]:
    if not missing:
        return None, Cause.GUARD_HOLDS(base=base, checks=[check.name for check in required])
    if visibility is Visibility.NO_PLAN:
        return "plan", Cause.GUARD_NOT_IN_PLAN()
    if visibility is Visibility.HIDDEN:
        return "hidden", Cause.GUARD_HIDDEN(base=base)
    return "unprotected", Cause.GUARD_OFF(base=base, missing=missing)


def obstructed(guard: Guard, obstacle: Reason | None) -> Guard:
    """Work that could never merge is not worth paying for, so it stops as it does without the guard."""
    return replace(guard, enabled=False, cause=UNMEETABLE, reason=obstacle) if obstacle else guard
