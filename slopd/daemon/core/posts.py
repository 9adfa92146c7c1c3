"""Saying things on the forge: planned posts, and each issue's one status comment."""

from contextlib import suppress
from functools import partial
from itertools import islice

from loguru import logger

from slopd.daemon.core.journal import journalled, once
from slopd.daemon.core.repository import WatchedRepo
from slopd.forges.errors import Refused, Unavailable
from slopd.model.thread import Post
from slopd.model.worker import Status, Worker
from slopd.rules.core.readers import on_forge
from slopd.rules.core.text import marked
from slopd.rules.workers.posts import STATUS_KEY, status_comment, with_outlook
from slopd.views.account import accounts

RECENT_ISSUES = 300  # how far back to look for one that slopd has filed


def send_posts(repo: WatchedRepo) -> None:
    for post in repo.store.journal.due(repo.key):
        if post in repo.refused_posts:
            continue
        try:
            send_post(repo, post)
        except Unavailable:
            continue
        except Refused as refusal:
            logger.warning("{}: {}", repo.key, refusal)
            repo.refused_posts[post] = True  # a refusal is charged, and likely to be repeated
            if post.thread and refusal.status in (404, 410, 422):  # the thread is gone for good
                repo.store.journal.done(repo.key, post.key, 0)


def send_post(repo: WatchedRepo, post: Post) -> int:
    """The id of the comment, or the number of the issue."""
    forge, body = repo.forge, marked(post.key, post.body)
    if post.thread:
        look = partial(_find_comment, repo, post.thread, post.key)
        return once(repo, post.key, look, partial(forge.add_comment, post.thread, body))

    def find_issue() -> int | None:
        recent = islice(forge.issues_by(repo.login), RECENT_ISSUES)
        return next((issue.number for issue in recent if repo.marker(issue) == post.key), None)

    return once(repo, post.key, find_issue, partial(forge.open_issue, post.title, body))


def show_status(repo: WatchedRepo, worker: Worker) -> None:
    store, thread = repo.store, f"{repo.key}#{worker.issue}"
    (account,) = accounts(store, [worker])
    why = on_forge(account.reason, worker.issue)
    body = status_comment(worker, why, account.evidence, account.story, account.usage.cost)
    if store.memos.shown.get(thread) == body:
        return
    store.memos.shown.put(None, thread)  # until the write is known to have landed, its text is unknown
    with suppress(Refused):  # a locked or deleted issue must not hold the work up
        _write_status(repo, worker.issue, body)
    store.memos.shown.put(body, thread)


def show_outlook(repo: WatchedRepo, worker: Worker) -> None:
    """A pull request on which slopd has stopped work must not promise a merge, until it goes on."""
    shown, thread = repo.store.memos.shown, f"{repo.key}#{worker.pull}"
    has_stopped = worker.status in (Status.FAILED, Status.CANCELLED)
    if not worker.pull or worker.adopted or worker.revert or not (has_stopped or shown.get(thread)):
        return
    with suppress(Refused):
        repo.forge.client.refresh()  # the whole body is sent, and a person may have edited it meanwhile
        pull = repo.forge.pull(worker.pull)
        if pull.open and (body := with_outlook(pull.body, worker, repo.config)) != pull.body:
            shown.put("stopped", thread)
            journalled(repo, f"outlook:{pull.number}", partial(repo.forge.edit_pull, pull.number, body=body))
    if not has_stopped:
        shown.put(None, thread)


def _write_status(repo: WatchedRepo, issue: int, body: str) -> None:
    key, posted = f"{STATUS_KEY}:{issue}", []

    def post() -> int:
        posted.append(repo.forge.add_comment(issue, body))
        return posted[0]

    find = partial(_find_comment, repo, issue, STATUS_KEY)
    comment = once(repo, key, find, post)
    try:
        if not posted:
            journalled(repo, f"edit:{issue}", partial(repo.forge.edit_comment, comment, body))
    except Refused as refusal:
        if refusal.status != 404:
            raise
        repo.store.journal.not_sent(repo.key, key)  # somebody deleted it
        once(repo, key, find, post)


def _find_comment(repo: WatchedRepo, thread: int, key: str) -> int | None:
    return next((comment.id for comment in repo.forge.comments(thread) if repo.marker(comment) == key), None)
