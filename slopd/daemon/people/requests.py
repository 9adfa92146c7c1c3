"""What a person asks of the forge through the board or the API, and waits for."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial

from slopd.daemon.base.guard import offer
from slopd.daemon.core.journal import journalled
from slopd.daemon.core.posts import send_post
from slopd.daemon.core.repository import WatchedRepo
from slopd.model.reason import NEVER
from slopd.model.thread import Post
from slopd.rules.base.offer import Offer
from slopd.rules.core.explain import explain


class NotDone(Exception):
    """The message tells the person why not."""


@contextmanager
def own_connection(watched: WatchedRepo) -> Iterator[WatchedRepo]:
    """A connection of its own, since the repository's thread may be using the other."""
    with closing(WatchedRepo(watched.context, watched.config)) as repo:
        repo.connect()
        try:
            yield repo
        finally:
            watched.woken.set()


def queue_issue(repo: WatchedRepo, number: int) -> int:
    issue = repo.forge.issue(number)
    if issue is None or not issue.open or (issue.is_pull and not repo.config.adopts_labelled):
        raise NotDone(f"#{number} is not an open issue of {repo.forge.info.name}.")
    if issue.has_label(repo.config.label):
        raise NotDone(f"#{number} already has the label `{repo.config.label}`.")
    journalled(repo, f"label:{number}", partial(repo.forge.add_labels, number, repo.config.label))
    return number


def queue_new_issue(repo: WatchedRepo, title: str, body: str) -> int:
    number = send_post(repo, Post(f"queued:{secrets.token_hex(6)}", body, title=title))
    return queue_issue(repo, number)


def guard_offer(repo: WatchedRepo, names: Sequence[str] = ()) -> Offer:
    """With `names`, those checks take the place of the proposed ones."""
    guard = repo.state.guard
    if guard.cause == "plan":
        raise NotDone(str(explain(guard.reason)))
    try:
        offered = offer(repo).choosing(names)
    except ValueError as error:
        raise NotDone(str(error)) from None
    if not offered.checks:
        raise NotDone(f"{offered.consequences}\nAdd CI, choose with `slopd guards enable`, or {NEVER}.")
    return offered
