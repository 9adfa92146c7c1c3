"""Where a forge shows no edits, a writer approves an issue's exact text, which slopd quotes."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from slopd.model.command import Verb
from slopd.model.forge import Comment, IssueText, RepoInfo
from slopd.model.reason import Cause, Reason
from slopd.model.thread import Post
from slopd.rules.core.text import BODY_LIMIT, digest, fenced, marked, marker_of
from slopd.rules.people.slash_commands import read_comment

_MOST = 10  # for one labelling, since a stranger can edit without end
_UNSEEN = ("Cc", "Cf", "Co", "Cn", "Zl", "Zp")
_BLANK = re.compile("[\u034f\u115f\u1160\u3164\uffa0\ufe00-\ufe0e\U000e0100-\U000e01ef]")
# A browser does not wrap a fence, so text could lie beyond its edge. These are in columns.
_WIDEST, _WIDEST_GAP = 72, 20
_GAP = re.compile(r"(?:[^\S\n]|\u2800)+")
_WORD = re.compile(r"\S{1,36}|\s")
_GOES_ON = "↩"


@dataclass(frozen=True)
class Quoting:
    """An issue's quotes, and what others have said there."""

    ids: Collection[int]  # of every quote that slopd knows of, deleted ones too
    quotes: Sequence[Comment]
    others: Sequence[Comment]

    @property
    def approvals(self) -> list[Comment]:
        return [c for c in self.others if any(s.verb is Verb.MERGE for s in read_comment(c.body)[0])]

    def before(self, comment: int) -> int | None:
        return max((each for each in self.ids if each < comment), default=None)


@dataclass(frozen=True)
class Unapproved:
    reason: Reason
    post: Post | None = None


def key_prefix(issue: int) -> str:
    return f"quote:{issue}:"


def needs_approval(info: RepoInfo, by_a_writer: bool) -> bool:
    """Unless edits show, or nobody but writers can have made one."""
    return not (info.abilities.shows_edits or (by_a_writer and info.abilities.tells_writers))


def unapproved(
    issue: int, text: IssueText, said: Quoting, writers: Collection[str], labelled_at: datetime, label: str
) -> Unapproved | None:
    """An approval covers the last quote before it, if that still stands as slopd wrote it."""
    body = _body(text)
    if len(body) > BODY_LIMIT:
        return Unapproved(Cause.TOO_LONG_TO_QUOTE())
    exact = {
        quote.id
        for quote in said.quotes
        if quote.updated_at == quote.at and quote.body == marked(marker_of(quote.body) or "", body)
    }
    if any(each.author in writers and said.before(each.id) in exact for each in said.approvals):
        return None
    if (last := max(said.ids, default=0)) in exact:
        return Unapproved(Cause.TEXT_UNAPPROVED())
    if sum(quote.at >= labelled_at for quote in said.quotes) >= _MOST:
        return Unapproved(Cause.EDITED_TOO_OFTEN(label=label))
    return Unapproved(Cause.TEXT_UNAPPROVED(), Post(f"{key_prefix(issue)}{last}:{digest(body)}", body, issue))


def _body(text: IssueText) -> str:
    return (
        "**slopd: waiting for a writer to approve this text.** Somebody without write access could edit this "
        "issue unseen, so an agent gets only what a writer has read here.\n\n"
        f"Title:\n\n{fenced(_visible(text.title))}\n\nDescription:\n\n{fenced(_visible(text.body))}\n\n"
        "To approve it, reply `/slop approve`. That covers the last quote above your reply, and never a "
        "change of code."
    )


def _visible(text: str) -> str:
    """An agent would read what a browser does not show."""

    def shown(char: str) -> str:
        is_unseen = unicodedata.category(char) in _UNSEEN or _BLANK.match(char) or char == _GOES_ON
        return _named(char) if is_unseen and char not in "\n\t" else char

    def narrowed(gap: re.Match[str]) -> str:
        if _width(gap[0]) <= _WIDEST_GAP:
            return gap[0]
        return "".join(_named(char, len([*run])) for char, run in groupby(gap[0]))

    text = _GAP.sub(narrowed, "".join(map(shown, text.replace("\r\n", "\n"))))
    return "\n".join(map(_wrapped, text.split("\n")))


def _named(char: str, times: int = 1) -> str:
    return f"<U+{ord(char):04X}{f', {times} times' * (times > 1)}>"


def _wrapped(line: str) -> str:
    parts, used = [], 0
    for word in _WORD.findall(line):
        if (used := used + _width(word)) > _WIDEST:
            parts.append(f"{_GOES_ON}\n")
            used = _width(word)
        parts.append(word)
    return "".join(parts)


def _width(text: str) -> int:
    """An estimate: scripts before the Indian ones are narrow."""
    return sum(4 if char == "\t" else 1 if char < "\u0900" else 2 for char in text)
