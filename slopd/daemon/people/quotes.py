"""Reads the quotes of an issue's text, and the comments that may approve them."""

from slopd.daemon.core.repository import WatchedRepo
from slopd.model.forge import Comment
from slopd.rules.people.quotes import Quoting, key_prefix


def quoting_on(repo: WatchedRepo, issue: int) -> Quoting:
    said, prefix = repo.forge.comments(issue), key_prefix(issue)
    quotes = [each for each in said if (repo.marker(each) or "").startswith(prefix)]
    # Were a deleted one forgotten, its approval would pass to the one before it.
    ids = {*repo.store.journal.results(repo.key, prefix).values(), *(quote.id for quote in quotes)}
    return Quoting(ids, quotes, [each for each in said if repo.marker(each) is None])


def follows_a_quote(repo: WatchedRepo, comment: Comment) -> bool:
    if repo.forge.info.abilities.shows_edits:
        return False
    return quoting_on(repo, comment.thread).before(comment.id) is not None
