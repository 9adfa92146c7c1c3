"""Every write to GitHub is journalled first, and its effect is looked for before it is sent again."""

from collections.abc import Callable
from datetime import timedelta
from typing import TypeVar

from slopd.daemon.site import Site
from slopd.github.errors import GitHubError, Unavailable

T = TypeVar("T")


def once(site: Site, key: str, look: Callable[[], int | None], send: Callable[[], int]) -> int:
    """`look` goes first even on the first try: the database may have been lost or restored."""
    entry = site.store.journal.entry(site.key, key)
    if entry.result is not None:
        return entry.result
    if (found := look()) is not None:
        site.store.journal.done(site.key, key, found)
        return found
    # GitHub may still be working on a request whose reply never came.
    if entry.sent_at and timedelta(0) <= site.clock.now() - entry.sent_at < site.settings.cycle / 2:
        raise Unavailable("GitHub has not yet shown what came of the last request.")
    return journalled(site, key, send)


def journalled(site: Site, key: str, send: Callable[[], T]) -> T:
    """For writes that do no harm when repeated, and for `once`."""
    journal = site.store.journal
    journal.sending(site.key, key)
    try:
        result = send()
    except Unavailable:
        journal.sending(site.key, key)  # the doubt counts from now
        raise
    except GitHubError:
        journal.not_sent(site.key, key)
        raise
    journal.done(site.key, key, result if isinstance(result, int) else 0)
    return result
