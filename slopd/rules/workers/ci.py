"""A pull request's CI: waiting for it, and what to do when it fails."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from slopd.model.agent import Role
from slopd.model.forge import Check, CheckState, Required
from slopd.model.reason import Cause
from slopd.model.repo import CiStatus
from slopd.model.worker import Status, Worker
from slopd.rules.base.checks import causes, running, standing
from slopd.rules.base.formalities import advice, demand_in, demand_of, is_set
from slopd.rules.base.health import APPEAR, state_on_base
from slopd.rules.workers.actions import Action, Rerun, Step, attempt, job_for, move, stay, unqueued
from slopd.rules.workers.branch import update_from_base
from slopd.rules.workers.merge_queue import update_in_turn
from slopd.rules.workers.situation import PullFacts, Situation


def waiting_ci(s: Situation, facts: PullFacts) -> Action:
    worker, tally, update = s.worker, s.checks, s.branch.update
    waited = s.now - max(worker.since, worker.work.pushed_at or worker.since)
    # A conflict changes the work, so its CI and review would be wasted, and the forge starts no checks on it.
    if update and (update.merged.conflicts or (facts.pull.mergeable is False and not facts.ci.checks)):
        return update_in_turn(s, worker, update)
    if worker.pr.reworded_at and timedelta(0) <= s.now - worker.pr.reworded_at < s.settings.cycle:
        return stay(worker, Cause.AWAITS_CI(pull=worker.pull))  # the checks that an edit starts must appear
    if tally.passed and (facts.ci.checks or waited >= APPEAR):
        worker = worker.with_pull(caught_up=False)
        return move(worker, Status.WAITING_REVIEW, Cause.CI_PASSED() if facts.ci.checks else Cause.NO_CI())
    if step := _unmet_formality(s, facts):
        return step
    if tally.failed:
        return _failed(replace(s, worker=unqueued(worker)), facts)
    if (patience := s.settings.stuck.after(worker.status)) and waited > patience:
        worker = unqueued(worker)
    if tally.skipped and not tally.pending:
        return stay(unqueued(worker), Cause.CHECK_SKIPPED(checks=tally.skipped))
    if tally.absent and waited >= APPEAR:
        return stay(worker, Cause.CI_NEVER_STARTED(checks=tally.absent))
    return stay(worker, Cause.AWAITS_CI(pull=worker.pull))


def ran_again(worker: Worker, action: Rerun, jobs: tuple[int, ...]) -> Step:
    if action.unblocks:
        return stay(worker.with_pull(unblocked=worker.work.head), Cause.DUPLICATE_RERUN())
    return stay(worker.with_pull(reruns={worker.work.head: jobs}), Cause.CI_RERUN())


def with_logs(s: Situation, step: Step, logs: str) -> Step:
    """The repair with its evidence, unless that shows a failure which no repair could mend."""
    if step.job is None:  # it has given up, and the logs say over what
        worker = replace(step.worker, reason=replace(step.worker.reason, detail=logs))
        return replace(step, worker=worker, logs_of=())
    demand = demand_in(" ".join(check.name for check in step.logs_of), logs)
    # A log also quotes the steps that passed, so it is not believed about what slopd already does.
    if demand and (s.worker.pr.unmet or not is_set(demand, s.config)):
        return _needs(s, s.worker.with_pull(unmet=(demand, step.job.failed)), demand, step.logs_of)
    return replace(step, job=replace(step.job, evidence=logs), logs_of=())


def _unmet_formality(s: Situation, facts: PullFacts) -> Step | None:
    """No other failure is repaired meanwhile: the pull request may have to be made anew."""
    pending = {name.casefold() for name in s.checks.pending}
    known, ids = s.worker.pr.unmet or ("", ())
    for check in (*s.checks.failed, *(c for c in standing(facts.ci) if c.name.casefold() in pending)):
        if demand := known if check.id in ids and check in s.checks.failed else demand_of(check):
            return _needs(s, s.worker, demand, [check])
    return None


def _needs(s: Situation, worker: Worker, demand: str, checks: Sequence[Check]) -> Step:
    fix = advice(demand, s.config, worker)
    reason = Cause.CHECK_OF_FORM(checks[0].summary, checks=[c.name for c in checks], demand=demand, fix=fix)
    return stay(unqueued(worker), reason)


def _failed(s: Situation, facts: PullFacts) -> Action:
    worker, failed = s.worker, s.checks.failed
    update = None if worker.revert else s.branch.update
    at_fork = {check.name: state_on_base(Required(check.name), facts.fork_ci) for check in failed}
    inherited = [name for name, state in at_fork.items() if state is CheckState.FAILED]
    if inherited and update and s.base.ci is CiStatus.GREEN:
        return update_from_base(s, update)
    on_base = {name.casefold() for name in (*s.base.failing, *inherited)}
    own = tuple(check for check in failed if s.heals or check.name.casefold() not in on_base)
    if not own:
        return stay(worker, Cause.CI_FAILS_ON_BASE(checks=list(at_fork)))
    # CI tested a merge with the base, which neither a re-run nor the agent would see as it is now.
    if update and not worker.pr.caught_up:
        return update_from_base(replace(s, worker=worker.with_pull(caught_up=True)), update)
    if not s.branch.update and any(at_fork[check.name] is CheckState.PENDING for check in own):
        return stay(worker, Cause.AWAITS_FORK_CI())
    # A re-run could cancel another run of its workflow, and one that awaits an approval cannot be had.
    workflows = {run.workflow for run in running(facts.ci)}
    busy = {run.suite for run in facts.ci.runs if run.workflow in workflows}
    held = {run.suite for run in facts.ci.runs if run.is_held} - busy
    jobs = tuple(check for check in own if check.is_job and check.suite not in held)
    if jobs and worker.work.head not in worker.pr.reruns:
        pending = {c.suite for c in standing(facts.ci) if c.state is CheckState.PENDING}
        if pending.union(busy) & {job.suite for job in jobs}:
            return stay(worker, Cause.AWAITS_WORKFLOW())
        return Rerun(jobs)
    if s.now - worker.since < APPEAR and any(check.id in worker.pr.outdated for check in own):
        return stay(worker, Cause.AWAITS_CI(pull=worker.pull))  # it has not yet judged the new words
    first, worker = causes(own, facts.ci), worker.with_pull(caught_up=False)
    job = job_for(worker, Role.FIX_CI, failed=tuple(check.id for check in own))
    step = attempt(s, worker, job)
    return replace(step, logs_of=first)
