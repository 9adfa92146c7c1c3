"""One conditional sweep of a repository's comments: commands, answers, and remarks for the next run."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial

from slopd.daemon.core.journal import journalled
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.people.commands import look_up_retries, run_commands
from slopd.daemon.people.quotes import follows_a_quote
from slopd.daemon.people.remarks import includable, note_comments, remark_from, remarks_on, remarks_on_pull
from slopd.forges.errors import ForgeError, Refused
from slopd.model.call import Clearing
from slopd.model.command import Command, Verb
from slopd.model.forge import Comment, IssueEvent
from slopd.model.thread import Remark
from slopd.model.worker import Worker
from slopd.rules.core.branches import issue_of
from slopd.rules.people import comments
from slopd.rules.people.approvals import change_seen
from slopd.rules.people.comments import CROWDED
from slopd.rules.people.inclusion import included, with_included
from slopd.rules.people.replies import acknowledged_by, edited_post
from slopd.rules.people.stops import asks_for_a_try, forgotten_cancel, unheard_cancels
from slopd.rules.runs import compaction
from slopd.rules.workers.calls import dealt_with
from slopd.rules.workers.labels import labels_of
from slopd.rules.workers.posts import STATUS_KEY, stopped_post
from slopd.rules.workers.review_bots import with_stranger
from slopd.rules.workers.trust import last_labelling


def read_comments(repo: WatchedRepo) -> None:
    store, now = repo.store, repo.clock.now()
    before = comments.last_sweep(stored := store.memos.sweep.get(repo.key), now)
    sweep = before or comments.first_sweep(now, repo.state.watched_at)
    listed = repo.forge.comments_since(sweep.since)
    if stored == sweep and listed == repo.swept and len(listed) <= CROWDED:
        return
    commands: list[Command] = []
    heard: defaultdict[int, list[tuple[Comment, Remark | None]]] = defaultdict(list)  # by issue at work
    unheeded: list[tuple[Worker, Comment]] = []
    for comment in listed:
        new = comments.is_new(comment, before)
        new = new or (before is None and comments.is_early_cancel(comment, repo.state.watched_at))
        worker = store.workers.of_thread(repo.key, comment.thread) if comment not in repo.swept else None
        at_work = worker if worker and not worker.settled else None
        if (new or at_work) and _is_a_writers(repo, comment):
            if worker:
                repo.polling.make_due(worker.id)
            others = includable(repo, comment, worker)
            comment = with_included(comment, others)
            commands += _commands(repo, comment, worker, others) if new else []
            unheeded += [(worker, comment)] if new and worker and worker.status.ended else []
        elif (post := edited_post(comment, bool(at_work))) and repo.is_writer(comment.signed):
            store.journal.plan(repo.key, post)
        elif at_work and at_work.pull == comment.thread and repo.marker(comment) is None:
            _note_stranger(repo, at_work, comment)
        if at_work and at_work.issue == comment.thread:
            heard[at_work.issue].append((comment, remark_from(repo, comment)))
    for stopped, comment in unheeded:
        if not any(command.issue == stopped.issue for command in commands):
            _say_it_has_stopped(repo, stopped, comment)
    commands = [
        replace(command, unlabelled=is_final and _unlabel(repo, command.issue or 0, command.at))
        for command, is_final in comments.owed(
            commands, {acknowledged_by(repo.marker(each)) for each in listed}
        )
    ]
    with store.transaction():
        for command in commands:
            store.submit(command)
        for issue, said in heard.items():
            note_comments(repo, issue, [comment for comment, _ in said])
            store.add_remarks(repo.key, issue, [remark for _, remark in said if remark])
        store.memos.sweep.put(comments.next_sweep(sweep, listed, now), repo.key)
    repo.swept = listed
    if commands:
        with suppress(ForgeError):
            look_up_retries(repo)
        run_commands(repo.context, {})  # now: a cancel must come before this cycle's merge
        repo.context.wake()


def status_comment_on(repo: WatchedRepo, issue: int) -> Comment | None:
    return next((each for each in repo.forge.comments(issue) if repo.marker(each) == STATUS_KEY), None)


def cancelled_at(
    repo: WatchedRepo, issue: int, labelling: IssueEvent, pull: int | None = None, is_unknown: bool = False
) -> datetime | None:
    """A cancel that the database has lost; for an issue that it does not know, also one never heard."""
    said, status = repo.forge.comments(issue), status_comment_on(repo, issue)
    shown = repo.store.memos.shown.get(f"{repo.key}#{issue}") or ""
    at = forgotten_cancel(status, shown, labelling) if status else None
    if at or not (is_unknown and (status or pull)):
        return at
    said += repo.forge.comments(pull) if pull else []
    # The status comment shows what came of a command only if it was written after the acknowledgement.
    before_status = (comment for comment in said if status and comment.at <= (status.updated_at or status.at))
    unheard = unheard_cancels(said, {acknowledged_by(repo.marker(comment)) for comment in before_status})
    return max((c.at for c in unheard if c.at >= labelling.at and _is_a_writers(repo, c)), default=None)


def _unlabel(repo: WatchedRepo, number: int, at: datetime) -> bool:
    """A labelling that has no worker yet has nothing to remember a cancel by, and would be claimed next."""
    forge, last = repo.forge, repo.store.workers.last(repo.key, number)
    with suppress(Refused):
        if (last and (last.retry or not last.status.ended)) or (issue := forge.issue(number)) is None:
            return False
        if issue.is_pull:  # one of slopd's, if a restored database has not heard of it
            pull = forge.pull(number)
            own = issue_of(pull.branch) if pull.head_repo == forge.info.id else None
            return own is not None and own < number and _unlabel(repo, own, at)
        labels = labels_of(issue, repo.config)
        added = (last_labelling(forge.events(number), label) for label in labels)
        if not any(not event or (event.at <= at and asks_for_a_try(event, last)) for event in added):
            return False
        for label in labels:
            journalled(repo, f"unlabel:{number}", partial(forge.remove_label, number, label))
        return bool(labels)
    return False


def _say_it_has_stopped(repo: WatchedRepo, worker: Worker, comment: Comment) -> None:
    """Not to somebody who closes or relabels it as they write."""
    if post := stopped_post(worker, comment):
        with suppress(Refused):
            issue, thread = repo.forge.issue(worker.issue), repo.forge.issue(comment.thread)
            how = dealt_with(worker, issue, repo.forge.events(worker.issue), repo.config)
            is_on_pull = comment.thread == worker.pull and how is not Clearing.RETRIED
            if thread and thread.open and (how is None or is_on_pull):
                repo.store.journal.plan(repo.key, post)


def _note_stranger(repo: WatchedRepo, worker: Worker, comment: Comment) -> None:
    """At once, since the comment may be gone before a run ends and the pull request is read again."""
    if (exposed := with_stranger(worker, comment, repo.config)) != worker:
        repo.store.workers.save(exposed)


def _is_a_writers(repo: WatchedRepo, comment: Comment) -> bool:
    return repo.marker(comment) is None and repo.is_writer(comment.author)


def _commands(
    repo: WatchedRepo, comment: Comment, worker: Worker | None, others: Sequence[Comment]
) -> Iterator[Command]:
    redact, is_answer = repo.context.redact, False
    if worker and worker.question:
        entry = repo.store.journal.entry(repo.key, worker.last_question)
        is_answer = comments.follows_question(comment, worker, entry.result, entry.sent_at is not None)
    for command in comments.commands_in(
        replace(comment, body=redact(comment.body)), repo.key, worker, is_answer
    ):
        if command.verb is Verb.MERGE and follows_a_quote(repo, comment):
            command = replace(command, verb=Verb.APPROVE_TEXT)
        if command.verb is Verb.MERGE and worker:
            pull = repo.forge.pull(worker.pull) if worker.pull else None
            command = replace(command, change=change_seen(worker, comment.at, pull))
        if command.verb is Verb.ASK and (about := worker or repo.forge.issue(comment.thread)):
            asked = _asked(repo, worker.issue if worker else comment.thread, worker.pull if worker else None)
            text = about if isinstance(about, Worker) else repo.text_of(about)
            command = replace(command, about=(text.title, text.body), asked=asked)
        if command.verb is Verb.INCLUDE and (found := included(command.text, comment, others)):
            command = replace(command, included=found.url)
        yield command


def _asked(repo: WatchedRepo, issue: int, pull: int | None) -> str:
    said = [
        *(remarks_on(repo, issue) if issue != pull else ()),
        *(remarks_on_pull(repo, pull) if pull else ()),
    ]
    room = int(repo.settings.limits.prompt * compaction.HISTORY)
    return compaction.history(None, [remark for remark in said if remark.by_person], room)
