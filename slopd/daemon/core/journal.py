"""Every write to the forge is journalled first, and its effect is looked for before it is sent again."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import TypeVar

from slopd.daemon.core.repository import WatchedRepo
from slopd.forges.errors import ForgeError, Refused, Unavailable
from slopd.store.errors import Stale

T = TypeVar("T")


def once(repo: WatchedRepo, key: str, look: Callable[[], int | None], send: Callable[[], int]) -> int:
    """`look` goes first even on the first try: the database may have been lost or restored."""
    entry = repo.store.journal.entry(repo.key, key)
    if entry.result is not None:
        return entry.result
    if (found := look()) is not None:
        repo.store.journal.done(repo.key, key, found)
        return found
    # the forge may still be working on a request whose reply never came.
    if entry.sent_at and timedelta(0) <= repo.clock.now() - entry.sent_at < repo.settings.cycle / 2:
        raise Unavailable("The forge has not yet shown what came of the last request.")
    return journalled(repo, key, send)


def change_once(
    repo: WatchedRepo,
    key: str,
    issue: int,
    event: str,
    send: Callable[[], int],
    since: datetime | None = None,
) -> None:
    """Closes, reopens or labels. It looks for the event, since a person may have undone the change."""

    def look() -> int | None:
        happened = (each.at for each in repo.forge.events(issue) if each.kind == event)
        return next((issue for at in happened if since is None or at >= since.replace(microsecond=0)), None)

    with suppress(Refused):
        once(repo, key, look, send)


def journalled(repo: WatchedRepo, key: str, send: Callable[[], T]) -> T:
    """For writes that do no harm when repeated, and for `once`."""
    journal = repo.store.journal
    journal.sending(repo.key, key)
    try:
        result = send()
    except Unavailable:
        journal.sending(repo.key, key)  # the doubt counts from now
        raise
    except (ForgeError, Stale):
        journal.not_sent(repo.key, key)
        raise
    journal.done(repo.key, key, result if isinstance(result, int) else 0)
    return result
