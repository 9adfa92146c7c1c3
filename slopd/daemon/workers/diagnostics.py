"""Closes each of slopd's diagnostic issues once it no longer holds."""

from contextlib import suppress
from functools import partial
from itertools import islice

from slopd.daemon.core.journal import once
from slopd.daemon.core.posts import RECENT_ISSUES, send_post
from slopd.daemon.core.repository import WatchedRepo
from slopd.forges.errors import Refused, Unavailable
from slopd.model.thread import Post
from slopd.rules.workers import diagnostics

_FILED, _CLOSED = "diagnostic:", "diagnostic-closed:"  # the journal keeps both for good


def close_diagnostics(repo: WatchedRepo) -> None:
    store = repo.store
    with suppress(Unavailable):
        _find_unknown(repo)
    filed = store.journal.results(repo.key, _FILED)
    closed = store.journal.results(repo.key, _CLOSED) if filed else {}
    for key, number in filed.items():
        if f"{_CLOSED}{number}" in closed:
            continue
        runs = [run for run in store.runs.unfinished() if run.repo == repo.key]
        if not diagnostics.still_holds(key, repo.state, store.workers.unsettled(repo.key), runs):
            worker = store.workers.last(repo.key, issue) if (issue := diagnostics.issue_in(key)) else None
            with suppress(Unavailable):
                _close(repo, number, diagnostics.last_word(key, repo.state, worker))


def _find_unknown(repo: WatchedRepo) -> None:
    """Once after the start: a restored or deleted database has forgotten some."""
    if not repo.knows_its_reports:
        with suppress(Refused):
            for issue in islice(repo.forge.issues_by(repo.login, "open"), RECENT_ISSUES):
                key = repo.marker(issue) or ""
                if diagnostics.is_report(key) and not repo.store.journal.entry(repo.key, key).result:
                    repo.store.journal.done(repo.key, key, issue.number)
        repo.knows_its_reports = True


def _close(repo: WatchedRepo, number: int, word: str) -> None:
    post, key = Post(f"closing:{number}", word, number), f"{_CLOSED}{number}"

    def was_closed() -> int | None:
        """Ever, by anybody: if it is open all the same, a person wants it so."""
        return number if any(event.kind == "closed" for event in repo.forge.events(number)) else None

    if post in repo.refused_posts:
        return
    try:
        if not was_closed():
            with suppress(Refused):  # it may be locked
                send_post(repo, post)
        once(repo, key, was_closed, partial(repo.forge.close_issue, number))
    except Refused as refusal:
        repo.refused_posts[post] = True  # a refusal is charged, and likely to be repeated
        if refusal.status in (404, 410):
            repo.store.journal.done(repo.key, key, number)
