"""Carries out one action for a worker."""

from dataclasses import replace
from functools import partial

from slopd.daemon.base import read_base
from slopd.daemon.places import short_branch
from slopd.daemon.site import Site
from slopd.daemon.writes import journalled, once
from slopd.github.errors import Refused
from slopd.model.github import Check
from slopd.model.run import Run
from slopd.model.worker import Status, Worker
from slopd.rules import queue
from slopd.rules.actions import Action, Dequeue, Enqueue, Merge, OpenPull, Push, Rerun, Step, fail, move, stay
from slopd.rules.excerpt import excerpt
from slopd.rules.explain import pull_merged
from slopd.rules.gate import judge
from slopd.rules.situation import Situation
from slopd.workspace.errors import PushRefused

_MOST_LOGS = 3


def perform(site: Site, s: Situation, action: Action) -> Worker | None:
    """The worker as it is afterwards, or None if it has nothing more to do this cycle."""
    if isinstance(action, Step):
        return None if action == Step(s.worker) else store_step(site, s.worker, action)
    # Saving fails if a cancel came in since the facts were read, so nothing is sent for a cancelled worker.
    gate = judge(s, s.pull) if s.pull and isinstance(action, Merge | Enqueue) else s.worker.gate
    s = replace(s, worker=site.store.workers.save(replace(s.worker, gate=gate)))
    match action:
        case Push():
            step = _push(site, s.worker)
        case OpenPull():
            step = _open_pull(site, s.worker, action)
        case Rerun():
            step = rerun(site, s.worker, action.jobs)
        case Merge() | Enqueue():
            return _merge(site, s, action)
        case Dequeue():
            journalled(site, f"dequeue:{s.worker.pull}", partial(site.github.dequeue, action.queue))
            step = move(s.worker, Status.WAITING_MERGE, "Taken out of GitHub's merge queue.", enqueued=False)
    return None if step == Step(s.worker) else store_step(site, s.worker, step)


def store_step(site: Site, before: Worker, step: Step) -> Worker:
    worker, job = step.worker, step.job
    if job and step.logs_of:
        job = replace(job, evidence=ci_evidence(site, step.logs_of))
    if worker.head != before.head:
        site.clone.keep(f"work/{short_branch(worker)}", worker.head)
    with site.store.transaction():
        if job:
            run = site.store.runs.add(Run(site.key, worker.issue, worker.id, job, site.clock.now()))
            worker = replace(worker, run=run.id)
        for post in step.posts:
            site.store.journal.plan(site.key, post)
        worker = site.store.workers.save(worker)
    if job or worker.status.ended:
        site.context.ring()
    return worker


def ci_evidence(site: Site, checks: tuple[Check, ...]) -> str:
    parts = []
    for place, check in enumerate(checks):
        parts += [f"== {check.name}: {check.state} {check.url}".strip(), check.summary]
        if place < _MOST_LOGS:
            parts += [
                *(line[:500] for line in site.ci.annotations(check)),
                excerpt(map(site.context.redact, site.ci.log(check))),
            ]
    return site.context.redact("\n".join(filter(None, parts)))


def rerun(site: Site, worker: Worker, jobs: tuple[Check, ...]) -> Step:
    replaced = []
    for job in jobs:
        try:
            if not _rerun(site, job):
                return Step(worker)
            replaced.append(job.id)
        except Refused:  # too old, or the token may not: the failure stands
            continue
    why = "CI failed; the failed jobs run once more, in case it was a flake."
    return stay(worker, why, rerun_head=worker.head, rerun_jobs=tuple(replaced))


def _rerun(site: Site, job: Check) -> bool:
    run_id, attempt = site.ci.attempt_of(job)
    latest, ended = site.ci.latest_attempt(run_id)
    key = f"rerun:{run_id}:{attempt}"
    if latest == attempt and not ended and site.store.journal.entry(site.key, key).result is None:
        return False  # GitHub refuses until the whole workflow has ended
    once(site, key, lambda: run_id if latest > attempt else None, partial(site.ci.rerun, run_id))
    return True


def _push(site: Site, worker: Worker) -> Step:
    """Needs no journal: pushing a commit twice is pushing it once, and the branch itself shows the effect."""
    try:
        site.clone.push(site.remote, worker.head, worker.branch)
    except PushRefused as refusal:
        advice = "Give the token what GitHub asks for (a workflow needs the `workflow` scope)"
        return fail(worker, "GitHub refused the push.", advice, site.context.redact(str(refusal)))
    site.github.client.refresh()
    return Step(replace(worker, pushed=worker.head, pushed_at=site.clock.now()))


def _open_pull(site: Site, worker: Worker, action: OpenPull) -> Step:
    def look() -> int | None:
        pull = site.pull_from(worker.branch)
        return pull.number if pull and site.may_adopt(pull) else None

    send = partial(site.github.open_pull, worker.branch, action.title, action.body)
    try:
        number = once(site, f"pull:{worker.branch}", look, send)
    except Refused as refusal:
        if (number := look() or 0) == 0:
            if site.pull_from(worker.branch):
                reason = "Somebody without write access opened a pull request from its branch."
                return fail(worker, reason, "Close that one")
            return fail(worker, "GitHub refused the pull request.", "Mend the cause", refusal.words)
    return Step(replace(worker, pull=number))


def _merge(site: Site, s: Situation, action: Merge | Enqueue) -> Worker | None:
    """The look for the effect is done: facts read just now show it neither merged nor queued."""
    worker, github, number = s.worker, site.github, s.worker.pull or 0
    try:
        if isinstance(action, Enqueue):
            journalled(site, f"enqueue:{number}", partial(github.enqueue, action.queue, action.head))
            store_step(site, worker, stay(worker, "Waiting in GitHub's merge queue.", enqueued=True))
            return None
        send = partial(github.merge, number, action.head, action.method, action.title, action.message)
        commit = journalled(site, f"merge:{number}", send)
    except Refused as refusal:
        if not (pull := github.pull(number)).open or pull.head != action.head:
            return worker  # a person was quicker; the next look follows them
        store_step(site, worker, queue.refused(s, worker, refusal.words))
        return None
    worker = site.store.workers.get(worker.id)  # a cancel that came too late does not undo the merge
    step = move(
        worker, Status.MERGED, pull_merged(number), merge_commit=commit, merged_by_slopd=True, retry=False
    )
    store_step(site, worker, step)
    read_base(site, afresh=True)
    return None
