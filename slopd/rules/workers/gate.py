"""The merge gate. Each function answers pass, wait or block with a reason; what is unknown never passes."""

from collections.abc import Callable

from slopd.model.reason import Cause, Reason
from slopd.model.repo import CiStatus
from slopd.model.worker import Answer, Verdict
from slopd.rules.core.current_reason import base_red
from slopd.rules.people.approvals import same_change
from slopd.rules.workers.blame import may_yet_move
from slopd.rules.workers.proof import verdict
from slopd.rules.workers.proof.paths import tests_among
from slopd.rules.workers.protected_paths import WORKFLOWS, matching
from slopd.rules.workers.purpose import grounds_for_approval
from slopd.rules.workers.review_bots import may_have_prompted
from slopd.rules.workers.situation import PullFacts, Situation

Ruling = tuple[Answer, Reason]
PASS, WAIT, BLOCK = Answer.PASS, Answer.WAIT, Answer.BLOCK
# Under these the forge would let anyone merge. `unstable`: a check that is not required has not passed.
_MERGEABLE = ("clean", "unstable", "has_hooks")


def guard(s: Situation, facts: PullFacts) -> Ruling:
    if s.config.merge == "never":
        return BLOCK, Cause.MERGE_NEVER()
    return (PASS if s.state.guard.enabled else BLOCK), s.state.guard.reason


def issue(s: Situation, facts: PullFacts) -> Ruling:
    if not s.is_wanted:
        return BLOCK, Cause.UNWANTED(label=s.config.label)
    return _passed("adopted" if s.worker.adopted else "issue")


def unpaused(s: Situation, facts: PullFacts) -> Ruling:
    return (BLOCK, Cause.PAUSED()) if s.state.paused else _passed("unpaused")


def ready(s: Situation, facts: PullFacts) -> Ruling:
    pull, work = facts.pull, s.worker.work
    if not pull.open or pull.head != work.head or s.branch.change.id != work.change:
        return WAIT, Cause.HEAD_NOT_JUDGED()
    if s.state.info is None or pull.base != s.state.info.base:
        return BLOCK, Cause.RETARGETED(base=[pull.base])
    if pull.draft or pull.mergeable_state == "draft":
        return BLOCK, Cause.DRAFT()
    return _passed("ready")


def checks(s: Situation, facts: PullFacts) -> Ruling:
    tally = s.checks
    if tally.failed:
        return BLOCK, Cause.CHECKS_FAILED(checks=[check.name for check in tally.failed])
    if not tally.passed or not facts.ci.checks:
        return WAIT, Cause.AWAITS_CHECKS(checks=tally.pending + tally.absent + tally.skipped)
    return _passed("checks")


def review(s: Situation, facts: PullFacts) -> Ruling:
    if objecting := [each.writer for each in s.reviews if not each.approves]:
        return BLOCK, Cause.CHANGES_REQUESTED(writers=objecting)
    if s.feedback or s.worker.pr.findings:
        return BLOCK, Cause.FEEDBACK()
    if not s.needs_review:
        return _passed("no_objection")
    if not same_change(s.worker.work, s.worker.approvals.agent):
        return BLOCK, Cause.NO_AGENT_APPROVAL()
    return _passed("review")


def proof(s: Situation, facts: PullFacts) -> Ruling:
    """What it finds is among the grounds of `approval`."""
    if not verdict.is_wanted(s.worker, s.config):
        return _passed("no_proof")
    return _passed("proof") if verdict.settled_proof(s.worker, s.config) else (WAIT, Cause.AWAITS_PROOF())


def approval(s: Situation, facts: PullFacts) -> Ruling:
    if s.approved:
        return _passed("approval")
    change = s.branch.change
    deletes = () if s.worker.revert else tests_among(change.deleted, verdict.terms_of(s.config))
    bends = verdict.holds(s.worker, s.config)
    touches = matching(change.paths, s.config.protected) + matching(change.paths, WORKFLOWS)
    grounds = {
        "touches": touches,
        "instructs": [path for path in change.paths if path in s.branch.instructions and path not in touches],
        **(grounds_for_approval(s.purpose, s.worker.adopted.author) if s.worker.adopted else {}),
        "relabelled": [s.config.label] if _rests_on_a_label_alone(s) else [],
        "prompted": may_have_prompted(s.worker),
        "deletes": deletes,
        **{kind: [p for p in paths if kind == "breaks" or p not in deletes] for kind, paths in bends.items()},
        "setting": ['merge = "approved"'] if s.config.merge == "approved" else [],
    }
    if any(grounds.values()):
        output = verdict.failing_output(s.worker) if bends else ""
        return BLOCK, Cause.APPROVAL(output, grounds=grounds, pull=facts.pull.number, issue=s.worker.issue)
    return _passed("no_approval_needed")


def github_rules(s: Situation, facts: PullFacts) -> Ruling:
    """An admin's token would sail past these, so slopd does not leave them to the merge call."""
    if facts.pull.mergeable_state == "blocked":
        # It is read before the checks, so once it may only be out of date.
        lasts = s.now - (s.worker.pr.blocked_at or s.now) > s.settings.cycle
        return WAIT, Cause.FORGE_RULES_UNMET() if lasts else Cause.FORGE_RULES_PENDING()
    if s.merge_method == "rebase" and s.worker.work.resolved:
        return BLOCK, Cause.CANNOT_REBASE()
    if s.merge_method is None:
        return BLOCK, Cause.NO_MERGE_METHOD()
    return _passed("github_rules")


def base(s: Situation, facts: PullFacts) -> Ruling:
    if s.worker.revert and s.base.ci is not CiStatus.RED:  # a person's fix may have landed
        answer = BLOCK if s.base.ci is CiStatus.GREEN else WAIT  # a block takes it out of the forge's queue
        return answer, Cause.BASE_RECOVERING()
    if may_yet_move(s.history, s.now - s.base.seen_at):
        return WAIT, Cause.BASE_RECOVERING()
    if CiStatus.RED in (s.base.ci, s.state.health.status):
        return _passed("mends_base") if s.heals else (BLOCK, base_red(s.state))
    if s.base.ci is not CiStatus.GREEN:
        return WAIT, Cause.AWAITS_BASE_CI()
    return _passed("base")


def up_to_date(s: Situation, facts: PullFacts) -> Ruling:
    if s.needs_update:
        return WAIT, Cause.BEHIND()
    allowed = (*_MERGEABLE, "blocked", *(["behind"] if s.branch.update else []))
    if not facts.pull.mergeable or facts.pull.mergeable_state not in allowed:
        return WAIT, Cause.MERGEABLE_UNKNOWN()
    return _passed("up_to_date")


def _rests_on_a_label_alone(s: Situation) -> bool:
    """An issue's text is approved there. A label can be renamed, and keeps the name of whoever added it."""
    adopted, info = s.worker.adopted, s.state.info
    return bool(adopted and not adopted.by_bot and info and not info.abilities.tells_writers)


def _passed(how: str) -> Ruling:
    return PASS, Cause.GATE_PASSED(gate=how)


# In the order in which their reasons matter to a person.
GATES: tuple[Callable[[Situation, PullFacts], Ruling], ...] = (
    issue,
    ready,
    checks,
    proof,
    review,
    guard,
    approval,
    github_rules,
    unpaused,
    base,
    up_to_date,
)
# These are settled at the head of the merge queue. A pull request that fails any other holds no place in it.
IN_TURN = ("unpaused", "base", "up_to_date")


def judge(s: Situation, facts: PullFacts) -> tuple[Verdict, ...]:
    return tuple(Verdict(gate.__name__, *gate(s, facts)) for gate in GATES)
