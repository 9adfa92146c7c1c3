"""What a finished run means for its worker."""

from collections.abc import Callable
from dataclasses import replace

from slopd.model.agent import Outcome, Role, Trouble
from slopd.model.process import Ending
from slopd.model.run import Job, Result, Run
from slopd.model.why import Why
from slopd.model.worker import Status, Worker
from slopd.rules import wording
from slopd.rules.actions import Step, attempt, capped, count, fail, job_for, move, start, stay
from slopd.rules.questions import ask
from slopd.rules.situation import Situation
from slopd.rules.split import split
from slopd.rules.text import listing, span

_CHECKING = "Checking the new work."


def with_work(worker: Worker, run: Run) -> Worker:
    """The worker, free of this run and holding what it wrote. Half a merge is kept only in the run's ref."""
    head = run.result.head if run.result and run.job.merging is None else None
    return replace(worker, run=None, head=head or worker.head)


def take_in(s: Situation, run: Run, result: Result) -> Step:
    worker = with_work(s.worker, run)
    return _cut_short(s, worker, run, result) or _BY_ROLE[run.job.role](s, worker, run, result)


def _cut_short(s: Situation, worker: Worker, run: Run, result: Result) -> Step | None:
    report, role = run.report, run.job.role
    look = f"See `slopd logs {worker.issue}`"
    if result.ending is Ending.NOT_STARTED:
        return fail(worker, f"The `{role}` run could not start.", "Mend the cause", result.output)
    if result.ending is Ending.OUT_OF_MEMORY:
        advice = "Find what took the memory, or raise `limits.memory`"
        return fail(worker, f"The `{role}` run was stopped for its use of memory; its work is kept.", advice)
    if result.ending is Ending.TIMED_OUT and role not in (Role.VERIFY, Role.BASELINE):
        limit = span(s.settings.agent_for(s.repo, role).timeout)
        reason = f"The `{role}` run was stopped after {limit}; its work is kept."
        return fail(worker, reason, f"{look} or raise `agent.timeout`", result.output)
    if report.trouble is Trouble.LOST_SESSION and run.job.session:
        return start(s, worker, replace(_again(worker, run), session=None, meter={}))
    if result.ending in (Ending.SHUT_DOWN, Ending.NO_SPACE) or report.trouble not in (
        None,
        Trouble.LOST_SESSION,
    ):
        return start(s, worker, _again(worker, run))  # not the fault: no attempt is used
    if result.ending in (Ending.INTERRUPTED, Ending.CANCELLED) or report.outcome is Outcome.CONTINUE:
        return attempt(s, worker, _again(worker, run), "resume", result.output)
    if role.writes and report.outcome is Outcome.QUESTION and report.summary:
        return ask(worker, run)
    if role.writes and report.outcome is Outcome.SPLIT:
        return split(worker, run)
    if role.writes and report.outcome in (Outcome.BLOCKED, Outcome.QUESTION):
        return fail(worker, "The agent could not go on.", "Answer it in a comment", report.summary)
    return None


def _again(worker: Worker, run: Run) -> Job:
    job = run.job if run.job.role is Role.BASELINE else replace(run.job, head=worker.head)
    if job.role is Role.IMPLEMENT and run.report.session:
        return replace(job, session=run.report.session, meter=run.report.meter or job.meter)
    return job


def _setup(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    if not result.passed:
        return fail(worker, "`setup` failed.", "Mend the `setup` command or what it needs", result.output)
    return start(s, worker, job_for(worker, Role.IMPLEMENT))


def _implement(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    report = run.report
    said = report.summary or result.output
    if worker.head == worker.fork:
        if report.outcome is None:
            return fail(worker, "The agent ended with an error and changed nothing.", "Mend the cause", said)
        return fail(worker, "The agent changed nothing.", "Make the issue clearer", said)
    if report.outcome is None and not (s.repo.verify or s.repo.review):
        reason = "The agent ended with an error, and there is no `verify` or review to judge what it left."
        return fail(worker, reason, "Mend the cause", said)
    summary = report.summary if report.outcome else wording.ENDED_EARLY
    return move(
        worker, Status.VERIFYING, _CHECKING, implemented=True, summary=summary, pull_title=report.title
    )


def _verify(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    if result.passed:
        return stay(worker, "`verify` passed.", verified=run.job.head, broken_base=None)
    output = result.output + ("\n[stopped: it ran out of time]" if result.ending is Ending.TIMED_OUT else "")
    if worker.sound_base == worker.fork or s.heals:
        return attempt(s, worker, job_for(worker, Role.FIX_VERIFY, evidence=output))
    return start(s, worker, Job(Role.BASELINE, worker.fork, worker.fork, worker.fork, evidence=output))


def _baseline(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    if result.passed:
        worker = replace(worker, sound_base=run.job.head)
        return attempt(s, worker, job_for(worker, Role.FIX_VERIFY, evidence=run.job.evidence))
    why = Why(
        "`verify` also fails on the untouched base, so this change is not repaired for it.",
        f"Mend the base, and slopd goes on. If you mend the command, run `slopd retry {worker.issue}`.",
        needs_you=True,
        detail=result.output,
    )
    return stay(worker, why, broken_base=run.job.head)


def _repair(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    if result.changed:
        return move(worker, Status.VERIFYING, _CHECKING)
    what = "CI" if run.job.role is Role.FIX_CI else "`verify`"
    detail = f"{run.job.evidence}\n\nThe agent said: {run.report.summary}"
    return fail(worker, f"{what} fails, and the repair changed nothing.", "Mend the cause", detail)


def _resolve(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    merging = run.job.merging
    if merging is None or result.head is None or result.unresolved:
        left = f"The last try left the conflict in {listing(result.unresolved)} unresolved."
        return attempt(s, worker, replace(run.job, evidence="\n".join([*result.unresolved, "", left])))
    status = Status.VERIFYING if worker.implemented else Status.CLAIMED
    pushed = worker.pushed if merging.other == merging.fork else merging.other  # or it was a person's push
    worker = replace(worker, head=result.head, fork=merging.fork, pushed=pushed, broken_base=None)
    return move(worker, status, _CHECKING)


def _review(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    report = run.report
    if report.outcome is Outcome.APPROVE:
        step = move(
            worker, Status.WAITING_MERGE, "The review approved it.", reviewed=worker.change, exchange=""
        )
    elif report.outcome is Outcome.CHANGES:
        findings = report.summary or "The reviewer asked for changes without saying which."
        step = move(worker, Status.WAITING_ADDRESS, "The review asked for changes.", findings=findings)
    else:
        return attempt(s, worker, run.job, "review", report.summary or result.output)
    return replace(step, posts=(wording.review_post(worker, run),))


def _address(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    if run.report.outcome is None and not result.changed:
        return attempt(s, worker, run.job, "resume", run.report.summary or result.output)
    # A mere reply to people uses no attempt, so that praise and questions can fail nothing.
    if result.changed or worker.findings:
        if step := capped(s, worker, "address", run.job.evidence):
            return step
        worker = count(worker, "address")
    return move(
        worker,
        Status.VERIFYING,
        _CHECKING,
        findings="",
        exchange=worker.findings and f"{worker.findings}\n\nThe author replied:\n\n{run.report.summary}",
        idle_replies=0 if result.changed else worker.idle_replies + 1,
        handled=worker.handled | set(run.job.feedback),
        replies=(*worker.replies, wording.reply_post(worker, run, result)),
    )


_BY_ROLE: dict[Role, Callable[[Situation, Worker, Run, Result], Step]] = {
    Role.SETUP: _setup,
    Role.IMPLEMENT: _implement,
    Role.VERIFY: _verify,
    Role.BASELINE: _baseline,
    Role.FIX_VERIFY: _repair,
    Role.FIX_CI: _repair,
    Role.RESOLVE_CONFLICT: _resolve,
    Role.REVIEW: _review,
    Role.ADDRESS: _address,
}
