"""Carries out one action for a worker."""

from dataclasses import replace
from functools import partial

from slopd.daemon.base.guard import require_push
from slopd.daemon.base.health import read_base
from slopd.daemon.core.ci_logs import ci_evidence, rerun
from slopd.daemon.core.journal import change_once, journalled, once
from slopd.daemon.core.paths import short_branch
from slopd.daemon.core.posts import send_post
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.people.remarks import forget_deleted, remarks_on_pull
from slopd.daemon.runs.prompt_context import summary_job
from slopd.daemon.workers.history import edit_pull, sealed_head
from slopd.forges.errors import Held, Refused
from slopd.model.command import Verb
from slopd.model.process import Ending
from slopd.model.reason import Cause
from slopd.model.run import Result, Run, RunState
from slopd.model.worker import PullRequest, Worker
from slopd.rules.workers import actions, merge_queue
from slopd.rules.workers.actions import Step, fail, merged
from slopd.rules.workers.ci import ran_again, with_logs
from slopd.rules.workers.feedback import Discussion
from slopd.rules.workers.gate import judge
from slopd.rules.workers.polling import needs_pull_details
from slopd.rules.workers.push import push_refused, pushed, sealed
from slopd.rules.workers.rewording import reworded
from slopd.rules.workers.situation import Situation
from slopd.rules.workers.split import with_child
from slopd.store.errors import Stale
from slopd.workspace.errors import PushRefused


def perform(repo: WatchedRepo, s: Situation, action: actions.Action) -> Worker | None:
    """The worker as it is afterwards, or None if it has nothing more to do this cycle."""
    if isinstance(action, Step):
        if action.logs_of:
            action = with_logs(s, action, ci_evidence(repo, action.logs_of))
        action = _redacted(repo, action)  # before comparing, or it would always look new
        said = s.pull.discussion if s.pull and needs_pull_details(s.worker, s.pull.pull) else None
        return None if action == Step(s.worker) else store_step(repo, s.worker, action, said)
    # Saving fails if a cancel came in since the facts were read, so nothing is sent for a cancelled worker.
    worker = s.worker
    if s.pull and isinstance(action, actions.Merge | actions.Enqueue):
        worker = worker.with_pull(gate=repo.context.redact.deep(judge(s, s.pull)))
    worker = repo.store.workers.save(worker)
    match action:
        case actions.FileChild():
            step = with_child(worker, action.place, issue=send_post(repo, action.post))
        case actions.LabelChild():
            number = worker.parts[action.place]
            since = worker.since if worker.reason.cause is Cause.RESUMING_PARTS else None
            add = partial(repo.forge.add_labels, number, *action.labels)
            change_once(repo, f"label:{number}:{since}", number, "labeled", add, since)
            repo.woken.set()  # to claim it
            step = with_child(worker, action.place, labelled=True)
        case actions.Push():
            # Stored before it is pushed, or after a crash the branch would look like somebody else's work.
            if (head := sealed_head(repo, s)) != worker.work.head:
                worker = store_step(repo, worker, Step(sealed(worker, head)))
            step = _push(repo, replace(s, worker=worker))
        case actions.OpenPull():
            step = _open_pull(repo, worker, action)
        case actions.Reword():
            assert s.pull
            edit_pull(repo, worker, s.pull.pull, action)
            step = Step(reworded(worker, action.part).with_pull(reworded_at=repo.clock.now()))
        case actions.Rerun():
            occasion = " ".join(map(str, (worker.renewed_at, *worker.pr.outdated[:1])))
            jobs = rerun(repo, action.jobs, occasion)
            step = Step(worker) if jobs is None else ran_again(worker, action, jobs)
        case actions.Merge() | actions.Enqueue():
            with repo.forge.client.checking(partial(_refuse_if_stopped, repo, worker)):
                return _merge(repo, replace(s, worker=worker), action)
        case actions.Dequeue():
            assert repo.forge.queue
            journalled(repo, f"dequeue:{worker.pull}", partial(repo.forge.queue.dequeue, action.queue))
            step = merge_queue.dequeued(worker)
    step = replace(step, worker=replace(step.worker, failures=None))
    return None if step == Step(worker) else store_step(repo, worker, step)


def store_step(repo: WatchedRepo, before: Worker, step: Step, said: Discussion | None = None) -> Worker:
    """`said` is the pull request's discussion, if the step was decided on it."""
    step, runs = _redacted(repo, step), repo.store.runs
    worker, job = step.worker, step.job
    if job and job.role.writes:
        require_push(repo)
    if job and job.role.is_agent and worker.pull:
        remarks = remarks_on_pull(repo, worker.pull, said, job.feedback)
        repo.store.memos.pull_remarks.put(tuple(remarks) or None, worker.id)
        if worker.adopted:  # a bot's has no label, so it is in no listing that counts its comments
            forget_deleted(repo, worker.issue)
    if worker.work.head != before.work.head:
        repo.clone.keep(f"work/{short_branch(worker)}", worker.work.head)
    with repo.store.transaction():
        if run := step.cancels:
            if runs.get(run.id) != run:  # a host has taken it meanwhile
                raise Stale
            runs.update(run.id, state=RunState.FINISHED, result=run.result or Result(Ending.CANCELLED))
        if job:
            run = Run(repo.key, worker.issue, worker.id, job, repo.clock.now())
            if job.role.is_agent and (summary := summary_job(repo, worker)):
                run = replace(run, after=runs.add(replace(run, job=summary)).id)
            worker = replace(worker, run=runs.add(run).id)
        for post in step.posts:
            repo.store.journal.plan(repo.key, post)
        if worker.profile not in ("", before.profile, *(known := repo.settings.profiles_of(repo.config))):
            labels = [f"{repo.config.label}:{name}" for name in (worker.profile, *known)]
            reason = Cause.UNKNOWN_PROFILE(label=labels[:1], known=labels[1:])
            repo.store.events.add_reason(
                "issue.unknown_profile", repo.context.redact.deep(reason), repo.key, worker.issue
            )
        worker = repo.store.workers.save(worker)
    if job or worker.status.ended:
        repo.context.wake()
    return worker


def _redacted(repo: WatchedRepo, step: Step) -> Step:
    """Only what is shown: the gate judges the real paths and check names."""
    deep, worker, job = repo.context.redact.deep, step.worker, step.job
    worker = replace(worker, reason=deep(worker.reason)).with_work(paths=deep(worker.work.paths))
    worker = worker.with_pull(gate=deep(worker.pr.gate)) if worker.pull else worker
    job = job and replace(job, evidence=deep(job.evidence), said=deep(job.said))
    return replace(step, worker=worker, job=job, posts=deep(step.posts))


def _push(repo: WatchedRepo, s: Situation) -> Step:
    """Needs no journal: pushing a commit twice is pushing it once, and the branch itself shows the effect."""
    worker = s.worker
    # A bot deletes the branch that it gives up, and a plain push would bring that back.
    expected = worker.work.pushed if worker.adopted else None
    try:
        repo.clone.push(repo.remote, worker.work.head, worker.work.branch, expected)
    except PushRefused as refusal:
        has_moved = read_base(repo, afresh=True).tip != s.base.tip
        return Step(worker) if has_moved else push_refused(s, str(refusal))
    repo.forge.client.refresh()
    repo.tips[worker.work.branch] = worker.work.head
    return pushed(worker, repo.clock.now())


def _open_pull(repo: WatchedRepo, worker: Worker, action: actions.OpenPull) -> Step:
    branch = worker.work.branch

    def look() -> int | None:
        pull = repo.pull_from(branch)
        return pull.number if pull and repo.may_adopt(pull) else None

    send = partial(repo.forge.open_pull, branch, action.title, action.body)
    try:
        number = once(repo, f"pull:{branch}", look, send)
    except Refused as refusal:
        if (number := look() or 0) == 0:
            if repo.pull_from(branch):
                return fail(worker, Cause.STRANGERS_PULL())
            if not worker.failures or worker.failures.count < repo.settings.limits.attempts:
                raise
            return fail(worker, Cause.PULL_REFUSED(refusal.words))
    return Step(replace(worker, pull_request=PullRequest(number)))


def _refuse_if_stopped(repo: WatchedRepo, worker: Worker) -> None:
    waiting = repo.store.inbox.pending()  # the thread that carries them out may be held up
    is_asked = any(c.verb in (Verb.CANCEL, Verb.PAUSE) and c.issue in (None, worker.issue) for c in waiting)
    has_changed = repo.store.workers.get(worker.id).version != worker.version
    if is_asked or has_changed or repo.has_slept or repo.state.paused:
        raise Stale


def _merge(repo: WatchedRepo, s: Situation, action: actions.Merge | actions.Enqueue) -> Worker | None:
    """The look for the effect is done: facts read just now show it neither merged nor queued."""
    worker, forge, number = s.worker, repo.forge, s.worker.pr.number
    try:
        if isinstance(action, actions.Enqueue):
            assert forge.queue
            journalled(repo, f"enqueue:{number}", partial(forge.queue.enqueue, action.queue, action.head))
            store_step(repo, worker, merge_queue.enqueued(replace(worker, failures=None)))
            return None
        send = partial(forge.merge, number, action.head, action.method, action.title, action.message)
        commit = journalled(repo, f"merge:{number}", send)
    except Held:
        return worker  # the next look shows it, and it uses no attempt
    except Refused as refusal:
        if not (pull := forge.pull(number)).open or pull.head != action.head:
            return worker  # a person was quicker; the next look follows them
        store_step(repo, worker, merge_queue.refused(s, worker, refusal.words))
        return None
    worker = repo.store.workers.get(worker.id)  # a cancel that came too late does not undo the merge
    titled = (
        worker.with_work(title=repo.context.redact(s.pull.pull.title)) if s.pull else worker
    )  # for a revert
    store_step(repo, worker, merged(replace(titled, retry=False), commit, by_slopd=True))
    read_base(repo, afresh=True)
    return None
