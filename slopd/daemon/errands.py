"""What a person asks of GitHub through the board or the API, and waits for."""

import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from slopd.daemon.guards import proposal
from slopd.daemon.site import Site
from slopd.daemon.tell import say
from slopd.daemon.writes import journalled
from slopd.model.github import Required
from slopd.model.worker import Post
from slopd.rules.guard import NEVER


class NotDone(Exception):
    """The message tells the person why not."""


@contextmanager
def errand(watched: Site) -> Iterator[Site]:
    """A connection of its own, since the repository's thread may be using the other."""
    with closing(Site(watched.context, watched.repo)) as site:
        site.connect()
        try:
            yield site
        finally:
            watched.woken.set()


def queue_issue(site: Site, number: int) -> int:
    issue = site.github.issue(number)
    if issue is None or issue.is_pull or not issue.open:
        raise NotDone(f"#{number} is not an open issue of {site.github.info.name}.")
    if issue.has_label(site.repo.label):
        raise NotDone(f"#{number} already has the label `{site.repo.label}`.")
    journalled(site, f"label:{number}", partial(site.github.add_labels, number, site.repo.label))
    return number


def queue_new_issue(site: Site, title: str, body: str) -> int:
    number = say(site, Post(f"queued:{secrets.token_hex(6)}", body, title=title))
    return queue_issue(site, number)


def guard_proposal(site: Site) -> tuple[Required, ...]:
    guard = site.state.guard
    if guard.cause == "plan":
        raise NotDone(f"{guard.why.reason} {guard.why.next_step}")
    if checks := proposal(site):
        return checks
    raise NotDone(f"No check has run here, so none can be required. Add CI, or {NEVER}.")
