"""Saying things on GitHub: planned posts, and each issue's one status comment."""

from contextlib import suppress
from functools import partial
from itertools import islice

from loguru import logger

from slopd.daemon.site import Site
from slopd.daemon.writes import journalled, once
from slopd.github.errors import Refused, Unavailable
from slopd.model.worker import Post, Worker
from slopd.rules.explain import explain
from slopd.rules.text import marked
from slopd.rules.wording import STATUS_KEY, status_comment

_RECENT_ISSUES = 300  # how far back to look for one that slopd has filed


def send_posts(site: Site) -> None:
    for post in site.store.journal.due(site.key):
        if post in site.passed_over:
            continue
        try:
            say(site, post)
        except Unavailable:
            continue
        except Refused as refusal:
            logger.warning("{}: {}", site.key, refusal)
            site.passed_over[post] = refusal.why  # a refusal is charged, and likely to be repeated
            if post.thread and refusal.status in (
                404,
                410,
                422,
            ):  # the thread is gone, and will not come back
                site.store.journal.done(site.key, post.key, 0)


def say(site: Site, post: Post) -> int:
    """The id of the comment, or the number of the issue."""
    github, body = site.github, marked(post.key, post.body)
    if post.thread:
        look = partial(_find_comment, site, post.thread, post.key)
        return once(site, post.key, look, partial(github.add_comment, post.thread, body))

    def find_issue() -> int | None:
        recent = islice(github.issues_by(site.login), _RECENT_ISSUES)
        return next((issue.number for issue in recent if site.marker(issue) == post.key), None)

    return once(site, post.key, find_issue, partial(github.open_issue, post.title, body))


def show_status(site: Site, worker: Worker) -> None:
    store, thread = site.store, f"{site.key}#{worker.issue}"
    why = explain(worker, site.state, store.runs.get(worker.run))
    cost = store.runs.usage([worker.id])[worker.id].cost if worker.status.ended else ""
    body = status_comment(worker, why, cost)
    if store.memos.shown.get(thread) == body:
        return
    store.memos.shown.put(None, thread)  # until the write is known to have landed, its text is unknown
    with suppress(Refused):  # a locked or deleted issue must not hold the work up
        _write_status(site, worker.issue, body)
    store.memos.shown.put(body, thread)


def _write_status(site: Site, issue: int, body: str) -> None:
    key, posted = f"{STATUS_KEY}:{issue}", []

    def post() -> int:
        posted.append(site.github.add_comment(issue, body))
        return posted[0]

    find = partial(_find_comment, site, issue, STATUS_KEY)
    comment = once(site, key, find, post)
    try:
        if not posted:
            journalled(site, f"edit:{issue}", partial(site.github.edit_comment, comment, body))
    except Refused as refusal:
        if refusal.status != 404:
            raise
        site.store.journal.not_sent(site.key, key)  # somebody deleted it
        once(site, key, find, post)


def _find_comment(site: Site, thread: int, key: str) -> int | None:
    return next((comment.id for comment in site.github.comments(thread) if site.marker(comment) == key), None)
