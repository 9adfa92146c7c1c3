"""Brings each worker's issue up to date, and tidies up after those that have ended."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from slopd.daemon.core.journal import change_once, journalled, once
from slopd.daemon.core.paths import WORKTREES, short_branch, worktree_path
from slopd.daemon.core.posts import show_outlook, show_status
from slopd.daemon.core.repository import LOCAL_TROUBLE, WatchedRepo, log_trouble, reason_for
from slopd.daemon.people.commands import cancel_children
from slopd.daemon.workers.lessons import learn_from
from slopd.daemon.workers.observe import landed
from slopd.forges.errors import Refused, unless_gone
from slopd.model.worker import Revert, Status, Worker
from slopd.rules.workers import merged_tree
from slopd.rules.workers.actions import merged
from slopd.rules.workers.blame import reopening_post
from slopd.rules.workers.labels import labels_of
from slopd.rules.workers.polling import is_worth_an_edit
from slopd.rules.workers.posts import giving_up_post
from slopd.rules.workers.results import without_run
from slopd.rules.workers.trust import last_labelling
from slopd.store.journal import Entry
from slopd.workspace.errors import PushRefused
from slopd.workspace.files import discard
from slopd.workspace.sealing import commits_since
from slopd.workspace.worktree import Worktree


def settle_workers(repo: WatchedRepo) -> None:
    for worker in repo.store.workers.unsettled(repo.key):
        try:
            if not worker.status.ended:
                if worker.pull and worker.pr.enqueued and not repo.state.guard.enabled:  # no gate is looking
                    _leave_queue(repo, worker.pull)
                run, now = repo.store.runs.get(worker.run), repo.clock.now()
                # Until it was read, the status comment may hold a cancel that a restore has undone.
                if worker.id in repo.caught_up and is_worth_an_edit(worker, run, repo.settings, now):
                    show_status(repo, worker)
                    show_outlook(repo, worker)
            elif not worker.settled:
                _settle(repo, worker)
        except LOCAL_TROUBLE as error:
            log_trouble(repo, f"#{worker.issue}", error)
            with repo.store.transaction():  # until it is settled, its issue gets no other worker
                last, trouble = repo.store.workers.get(worker.id), reason_for(repo, error)
                if worker.status.ended and not last.settled and last.trouble != trouble:
                    repo.store.workers.save(replace(last, trouble=trouble))


def _settle(repo: WatchedRepo, worker: Worker) -> None:
    if worker.pull and worker.status is Status.CANCELLED:
        worker = _call_off_merge(repo, worker, worker.pull)
    if commit := merged_tree.commit_to_compare(worker, repo.forge.info):
        _compare_merge(repo, worker, commit)
    if worker.pull and worker.status is Status.MERGED and not worker.adopted:
        worker = _reopen(repo, worker, worker.revert) if worker.revert else _close(repo, worker)
        _delete_branch(repo, worker)
    elif worker.revert and worker.work.is_pushed:
        _withdraw(repo, worker)
    if worker.split:
        _settle_parent(repo, worker)
    if run := repo.store.runs.get(worker.run):
        if run.result is None:
            return  # it is being stopped
        worker = without_run(worker, run)
    show_status(repo, worker)
    show_outlook(repo, worker)
    repo.clone.keep(f"work/{short_branch(worker)}", worker.work.head)
    for role in WORKTREES:
        if folder := Worktree(repo.clone, worktree_path(repo.context.home, worker, role)).retire():
            repo.context.background.run(partial(discard, folder))
    with repo.store.transaction():
        repo.store.workers.save(
            replace(worker.with_pull(queued_at=None, enqueued=False), settled=True, trouble=None)
        )
        repo.store.memos.remarks.put(None, f"{repo.key}#{worker.issue}")
        repo.store.memos.comments.put(None, f"{repo.key}#{worker.issue}")
        repo.store.memos.pull_remarks.put(None, worker.id)
        if worker.status is Status.MERGED:
            learn_from(repo.store, worker)
        if post := giving_up_post(worker):
            repo.store.journal.plan(repo.key, post)
    repo.woken.set()  # its place is free


def _compare_merge(repo: WatchedRepo, worker: Worker, commit: str) -> None:
    clone, work, base = repo.clone, worker.work, repo.forge.info.base
    if not (clone.fetch_commit(repo.remote, commit) and clone.fetch_commit(repo.remote, work.head)):
        return  # the base was rewritten since, and no longer holds it
    if paths := clone.changed_paths(work.head, commit):
        between = commits_since(clone, f"{commit}^", [work.head])
        post = repo.context.redact.deep(merged_tree.diagnostic(worker, commit, base, paths, between))
        with repo.store.transaction():
            if repo.store.journal.plan(repo.key, post):
                message = repo.context.redact(merged_tree.difference(worker, base, paths))
                step = "Check that the two changes work together. slopd files an issue with the commits."
                repo.store.workers.add_event("merge.differs", worker, message, step, warning=True)


def _settle_parent(repo: WatchedRepo, worker: Worker) -> None:
    forge = repo.forge
    if worker.status is Status.DONE:
        close = partial(forge.close_issue, worker.issue)
        change_once(repo, f"close-parent:{worker.id}", worker.issue, "closed", close, worker.renewed_at)
    if worker.status is Status.CANCELLED:
        cancel_children(repo.store, worker)
        repo.context.wake()
        for issue in [issue for issue in forge.labelled(repo.config.label) if issue.number in worker.parts]:
            for label in labels_of(issue, repo.config):
                added = last_labelling(forge.events(issue.number), label)
                if not (added and added.at > worker.since):  # or a person wants this part all the same
                    remove = partial(forge.remove_label, issue.number, label)
                    journalled(repo, f"unlabel:{issue.number}", remove)


def _call_off_merge(repo: WatchedRepo, worker: Worker, number: int) -> Worker:
    """A cancel can come while the merge is on its way, or waits in the forge's queue."""
    _leave_queue(repo, number)
    pull = unless_gone(partial(repo.forge.pull, number))
    if pull and pull.merged:
        sent = repo.store.journal.entry(repo.key, f"merge:{number}")
        ours = sent != Entry() and pull.head == worker.work.head
        return repo.store.workers.save(merged(worker, pull.merge_commit, ours).worker)
    commit = landed(repo, worker)
    return repo.store.workers.save(merged(worker, commit, by_slopd=True).worker) if commit else worker


def _leave_queue(repo: WatchedRepo, number: int) -> None:
    key = f"enqueue:{number}"
    asked = repo.store.journal.entry(repo.key, key)
    if (queue := repo.forge.queue) and (asked.sent_at or asked.result is not None):
        if (state := queue.state(number)).queued:
            journalled(repo, f"dequeue:{number}", partial(queue.dequeue, state))
        repo.store.journal.not_sent(repo.key, key)


def _reopen(repo: WatchedRepo, worker: Worker, revert: Revert) -> Worker:
    if not revert.adopted:
        reopen = partial(repo.forge.reopen_issue, worker.issue)
        change_once(repo, f"reopen:{worker.pull}", worker.issue, "reopened", reopen, worker.claimed_at)
    with repo.store.transaction():
        if repo.store.journal.plan(repo.key, reopening_post(worker, revert)):
            repo.store.workers.add_event("base.reverted", worker, warning=True)
    return replace(worker, retry=revert.try_again)


def _withdraw(repo: WatchedRepo, worker: Worker) -> None:
    """A revert that is not going to land must not lie around to be merged by mistake."""
    if worker.pull and repo.forge.pull(worker.pull).open:
        close = partial(repo.forge.close_pull, worker.pull)
        change_once(repo, f"withdraw:{worker.pull}", worker.pull, "closed", close)


def _close(repo: WatchedRepo, worker: Worker) -> Worker:
    forge, number = repo.forge, worker.pull or 0

    def needs_no_closing() -> int | None:
        issue = forge.issue(worker.issue)
        if issue is None or not issue.open:
            return worker.issue
        reopened = [event.at for event in forge.events(worker.issue) if event.kind == "reopened"]
        merged_at = forge.pull(number).closed_at if reopened else None
        return worker.issue if merged_at and max(reopened) >= merged_at else None

    with suppress(Refused):
        once(repo, f"close:{number}", needs_no_closing, partial(forge.close_issue, worker.issue))
    return worker


def _delete_branch(repo: WatchedRepo, worker: Worker) -> None:
    if repo.forge.has_pull_into(worker.work.branch):  # deleting its base would close it
        return
    by_slopd = worker.merge and worker.merge.by_slopd
    head = worker.work.head if by_slopd else repo.forge.pull(worker.pr.number).head
    with suppress(PushRefused):  # a rule may forbid deleting branches
        if repo.clone.fetch_commit(repo.remote, head):
            repo.clone.delete_branch(repo.remote, worker.work.branch, head)  # unless somebody has pushed more
