"""The word that an issue or pull request gets when its label is refused."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from slopd.model.forge import Issue
from slopd.model.reason import Cause
from slopd.model.repo import Waiting
from slopd.model.thread import Post
from slopd.rules.core.readers import on_forge

PREFIXES = ("refused:", "fork:")
MOST_A_DAY = 10  # a template or a bot can label whatever strangers open
_LAG = timedelta(minutes=2)  # of an issue's events behind its labels
_OF_ISSUES = (Cause.UNKNOWN_LABELLER, Cause.UNTRUSTED_LABELLER, Cause.UNTRUSTED_EDIT)
_OF_TEXTS = (Cause.TOO_LONG_TO_QUOTE, Cause.EDITED_TOO_OFTEN)
_OF_PULLS = (Cause.FROM_FORK, Cause.OTHER_BASE, Cause.UNTRUSTED_AUTHOR, Cause.PROTECTED_HEAD)


def is_refused(item: Waiting) -> bool:
    return item.reason.cause in (*_OF_ISSUES, *_OF_TEXTS, *_OF_PULLS)


def key_of(item: Waiting) -> str:
    cause = item.reason.cause
    return f"fork:{item.issue}" if cause is Cause.FROM_FORK else f"refused:{item.issue}:{cause.name.lower()}"


def refusal_posts(
    refused: Sequence[tuple[Issue, Waiting]], told: Mapping[str, datetime], now: datetime
) -> Iterator[Post]:
    """One for each issue and cause. `told` has the keys and the times of the earlier ones."""
    room = MOST_A_DAY - sum(now - at < timedelta(days=1) for at in told.values())
    for issue, item in refused:
        cause, number, key = item.reason.cause, issue.number, key_of(item)
        if key in told or (cause is Cause.UNKNOWN_LABELLER and now - issue.updated_at < _LAG):
            continue
        if room > 0 or cause is Cause.UNTRUSTED_EDIT:  # that takes a writer's label
            room -= 1
            heading = "not taken over" if issue.is_pull else "not started"
            yield Post(key, f"**slopd: {heading}.** {on_forge(item.reason, number)}", number)
