"""`/slop include`: a writer lets somebody else's comment in. It then counts as if they had quoted it."""

import re
from collections.abc import Sequence
from dataclasses import replace

from slopd.model.command import Verb
from slopd.model.forge import Comment
from slopd.rules.people.slash_commands import read_comment


def inclusions(comment: Comment) -> list[str]:
    """What follows each `/slop include` in it."""
    return [slash.text for slash in read_comment(comment.body)[0] if slash.verb is Verb.INCLUDE]


def included(link: str, comment: Comment, others: Sequence[Comment]) -> Comment | None:
    """The comment with that link, or else the last by somebody else, if it is as the writer read it."""
    earlier = [each for each in others if (each.at, each.id) < (comment.at, comment.id)]
    if anchor := re.search(r"#[\w-]+", link):
        earlier = [each for each in earlier if each.url.endswith(anchor[0])]
    elif "://" in link:
        return None
    else:
        earlier = [
            each for each in earlier if _thread(each) == _thread(comment) and each.author != comment.author
        ]
    found = max(earlier, key=lambda each: (each.at, each.id), default=None)
    # the forge's times are whole seconds, so an edit in the second of the command may have come after it.
    if found and found.updated_at and (found.updated_at == found.at or found.updated_at < comment.at):
        return found
    return None


def with_included(comment: Comment, others: Sequence[Comment]) -> Comment:
    parts = [comment.body]
    for found in dict.fromkeys(included(link, comment, others) for link in inclusions(comment)):
        if found:
            quoted = "\n".join(f"> {line}" for line in found.body.splitlines())
            parts.append(f"[They let in this comment by {found.author or 'a deleted account'}:]\n{quoted}")
    return replace(comment, body="\n\n".join(parts))


def _thread(comment: Comment) -> int | None:
    return (comment.reply_to or comment.id) if comment.place else None
