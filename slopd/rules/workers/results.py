"""What a finished run means for its worker."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from slopd.model.agent import Outcome, Role, Trouble
from slopd.model.process import Ending
from slopd.model.reason import Cause, Reason
from slopd.model.run import Job, Result, Run
from slopd.model.worker import Status, Worker
from slopd.rules.core.evidence import of_words
from slopd.rules.core.text import listing
from slopd.rules.workers.actions import Step, attempt, capped, count, fail, job_for, move, start, stay
from slopd.rules.workers.posts import reply_post, review_post
from slopd.rules.workers.proof.steps import cross_ended
from slopd.rules.workers.questions import ask
from slopd.rules.workers.review_bots import after_round
from slopd.rules.workers.rewording import only_reworded, with_proposals
from slopd.rules.workers.situation import Situation
from slopd.rules.workers.split import split_up


def without_run(worker: Worker, run: Run) -> Worker:
    """What the run wrote stays in its ref until the run has succeeded.

    Only unfinished first work is held, for a retry to build on: no push follows before an agent finishes it.
    """
    result, worker = run.result, replace(worker, run=None)
    if run.job.role is not Role.IMPLEMENT or result is None or result.head is None:
        return worker
    return worker.with_work(head=run.job.head if result.obstacle or _crashed(run, result) else result.head)


def take_in(s: Situation, run: Run, result: Result) -> Step:
    worker = without_run(s.worker, run)
    if run.job.role is Role.CROSS:
        return cross_ended(s, worker, run, result)
    if step := _cut_short(s, worker, run, result):
        # The work was finished before it was sent back, so only the agent's own word counts against it.
        is_spared = run.job.shows_nothing and run.report.outcome is not Outcome.BLOCKED
        if is_spared and step.worker.status is Status.FAILED:
            return move(worker, Status.VERIFYING, Cause.RESUMING_WORK())
        return step
    if worker.pull:  # only now is the answer that it was given no longer open feedback
        worker = worker.with_pull(handled=worker.pr.handled | set(run.job.answered_in))
    if run.job.role.writes and run.job.merging is None:
        if result.unresolved:
            reason = Cause.CONFLICT_LEFT(run.report.summary, paths=result.unresolved, ref=run.ref)
            return fail(worker.with_work(head=run.job.head), reason)
        worker = worker.with_work(head=result.head or worker.work.head)
        if run.job.role is Role.IMPLEMENT or run.job.shows_nothing:  # others speak of their own edit alone
            worker = worker.with_work(same_behaviour=run.report.same_behaviour)
    if run.job.role.writes and not result.unresolved:
        worker = with_proposals(s, worker, run)
    return _BY_ROLE[run.job.role](s, worker, run, result)


def _cut_short(s: Situation, worker: Worker, run: Run, result: Result) -> Step | None:
    report, role = run.report, run.job.role
    if result.ending is Ending.NOT_STARTED and report.trouble is None:
        return fail(worker, Cause.RUN_NOT_STARTED(result.output, role=role))
    if result.oom_killed:
        return fail(worker, Cause.RUN_OOM_KILLED(result.output, role=role))
    if result.ending is Ending.OUT_OF_MEMORY:
        return fail(worker, Cause.RUN_OUT_OF_MEMORY(role=role))
    if result.ending is Ending.TIMED_OUT and role not in (Role.VERIFY, Role.BASELINE):
        limit = s.settings.agent_for(s.config, role, run.job.profile).timeout
        return fail(worker, Cause.RUN_TIMED_OUT(result.output, role=role, seconds=limit.total_seconds()))
    again = _again(run, result)
    if report.trouble is Trouble.LOST_SESSION and run.job.session:
        return start(s, worker, replace(again, session=None, meter={}))
    limits = s.settings.limits
    if (
        report.trouble is Trouble.BUDGET
        and s.spent_usd < limits.issue_usd
        and s.spent_today_usd < limits.day_usd
    ):
        return attempt(s, worker, again, "resume", report.summary or result.output)  # no budget will end this
    is_outage = report.trouble not in (None, Trouble.LOST_SESSION)
    if is_outage or result.ending in (Ending.SHUT_DOWN, Ending.NO_SPACE):
        return start(s, worker, again)  # not the issue's fault: no attempt is used
    if result.ending in (Ending.INTERRUPTED, Ending.CANCELLED) or report.outcome is Outcome.CONTINUE:
        return attempt(s, worker, again, "resume", result.output)
    return _unfinished(s, worker, run, result) if role.writes else None


def _unfinished(s: Situation, worker: Worker, run: Run, result: Result) -> Step | None:
    report = run.report
    if report.outcome is None:
        said = report.summary or result.output
        # After it had set to work, the next try shows whether its provider has stopped it.
        if run.job.role is Role.IMPLEMENT and not (result.changed or report.acted):
            return fail(worker, Cause.AGENT_CRASHED(said))
        return attempt(s, worker, _afresh(run.job), "resume", said)
    if report.outcome is Outcome.QUESTION and report.summary:
        return ask(worker, run, _again(run, result))
    if report.outcome is Outcome.SPLIT:
        return split_up(worker, run)
    if report.outcome in (Outcome.BLOCKED, Outcome.QUESTION):
        return fail(worker, _blocked(worker, run))
    if result.obstacle:
        reason = Cause.CANNOT_CARRY(report.summary, obstacle=result.obstacle, ref=run.ref)
        return fail(worker.with_work(head=run.job.head), reason)
    return None


def _crashed(run: Run, result: Result) -> bool:
    return result.ending is Ending.EXITED and run.report.outcome is None and run.report.trouble is None


def _again(run: Run, result: Result) -> Job:
    """The same job, going on from where this run stopped."""
    job = run.job
    if result.head:
        job = replace(job, resumes=True, draft=None if result.obstacle or job.merging else result.head)
    if job.role is Role.IMPLEMENT and run.report.session:
        return replace(job, session=run.report.session, meter=run.report.meter or job.meter)
    return job


def _afresh(job: Job) -> Job:
    return replace(job, resumes=False, draft=None, session=None, meter={})


def _setup(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    if not result.passed:
        return fail(worker, Cause.SETUP_FAILED(result.output))
    return start(s, worker, job_for(worker, Role.IMPLEMENT))


def _implement(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    report = run.report
    if worker.work.head == worker.work.fork:
        return fail(worker, Cause.NOTHING_CHANGED(report.summary or result.output))
    return move(worker.with_work(implemented=True), Status.VERIFYING, Cause.NEW_WORK())


def _verify(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    fork = worker.work.fork
    on_base = Job(Role.BASELINE, fork, fork, fork)
    if result.passed and result.altered:
        if own := [path for path in result.altered if path in s.branch.change.paths]:
            return _not_as_verified(worker, own)
        step = start(s, worker, replace(on_base, altered=result.altered))
        return replace(step, worker=replace(step.worker, reason=Cause.VERIFY_ALTERS())) if step.job else step
    if result.passed:
        return _verified(worker)
    output = result.output + ("\n[stopped: it ran out of time]" if result.ending is Ending.TIMED_OUT else "")
    if said := run.job.evidence:
        return fail(worker, Cause.VERIFY_UNREPAIRED(output + said))
    if worker.work.sound_base == fork or s.heals:
        return attempt(s, worker, job_for(worker, Role.FIX_VERIFY, evidence=output))
    return start(s, worker, replace(on_base, evidence=output))


def _verified(worker: Worker) -> Step:
    return stay(worker.with_work(verified=worker.work.head, broken_base=None), Cause.VERIFY_PASSED())


def _not_as_verified(worker: Worker, paths: Sequence[str]) -> Step:
    return fail(worker.with_work(implemented=worker.pull is not None), Cause.NOT_AS_VERIFIED(paths=paths))


def _baseline(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    if run.job.altered:  # what it rewrites on the untouched base too is its own output
        unexplained = [path for path in run.job.altered if path not in result.altered]
        return _not_as_verified(worker, unexplained) if unexplained else _verified(worker)
    if result.passed:
        worker = worker.with_work(sound_base=run.job.head)
        return attempt(s, worker, job_for(worker, Role.FIX_VERIFY, evidence=run.job.evidence))
    reason = Cause.VERIFY_FAILS_ON_BASE(result.output, issue=worker.issue)
    return stay(worker.with_work(broken_base=run.job.head), reason)


def _repair(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    said = _said(run)
    if result.changed or run.job.shows_nothing:
        kind = "repaired_for_ci" if run.job.role is Role.FIX_CI else "repaired"
        worker = worker.with_work(**{kind: tuple(sorted({*getattr(worker.work, kind), *result.repaired}))})
        return move(worker, Status.VERIFYING, Cause.NEW_WORK())
    if run.job.role is Role.FIX_VERIFY:  # it may have mended what git does not see, such as an install
        return start(s, worker, job_for(worker, Role.VERIFY, evidence=said))
    return only_reworded(s, worker, run) or fail(worker, Cause.CI_UNREPAIRED(run.job.evidence + said))


def _blocked(worker: Worker, run: Run) -> Reason:
    """A repair's words are shown beside the failure that it was for."""
    job, summary = run.job, run.report.summary
    detail, words = job.evidence + _said(run), of_words(summary).gist.partition("\n")[0]
    if job.role is Role.FIX_CI:
        return Cause.CI_REPAIR_BLOCKED(detail, words=words, branch=worker.work.branch)
    if job.role is Role.FIX_VERIFY and not job.shows_nothing:
        return Cause.VERIFY_REPAIR_BLOCKED(detail, words=words)
    return Cause.AGENT_BLOCKED(summary)


def _said(run: Run) -> str:
    return f"\n\nThe agent said: {run.report.summary}"


def _resolve(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    merging, work = run.job.merging, worker.work
    if merging is None or result.head is None or result.unresolved:
        left = f"The last try left the conflict in {listing(result.unresolved)} unresolved."
        evidence = "\n".join([*result.unresolved, "", left])
        worker, job = count(worker, "resolve_conflict"), replace(_afresh(run.job), evidence=evidence)
        return capped(s, worker, "resolve_conflict", evidence) or start(s, worker, job)
    pushed = work.pushed if merging.other == merging.fork else merging.other  # or it was a person's push
    worker = worker.with_work(
        head=result.head, fork=merging.fork, pushed=pushed, broken_base=None, resolved=True
    )
    return move(worker, Status.VERIFYING if work.implemented else Status.CLAIMED, Cause.NEW_WORK())


def _review(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    report = run.report
    if report.outcome is Outcome.APPROVE:
        worker = worker.with_approvals(agent=worker.work.change).with_pull(exchange="")
        step = move(worker, Status.WAITING_MERGE, Cause.REVIEW_PASSED())
    elif report.outcome is Outcome.CHANGES:
        findings = report.summary or "The reviewer asked for changes without saying which."
        step = move(worker.with_pull(findings=findings), Status.WAITING_ADDRESS, Cause.REVIEW_OBJECTED())
    else:
        return attempt(s, worker, run.job, "review", report.summary or result.output)
    return replace(step, posts=(review_post(worker, run),))


def _address(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    pull = worker.pr
    if pull.findings:  # only the reviewing agent's rounds count as failures
        worker = count(worker, "address")
    worker = after_round(worker, run, result)
    worker = worker.with_pull(
        rounds=pull.rounds + 1,
        findings="",
        exchange=pull.findings and f"{pull.findings}\n\nThe author replied:\n\n{run.report.summary}",
        idle_replies=0 if result.changed else pull.idle_replies + 1,
        handled=pull.handled | set(run.job.feedback),
        replies=(*pull.replies, reply_post(worker, run, result)),
    )
    return move(worker, Status.VERIFYING, Cause.NEW_WORK())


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
