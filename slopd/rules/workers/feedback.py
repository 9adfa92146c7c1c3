"""Which of a pull request's comments and reviews count: those of writers and review bots that still stand."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from slopd.model.forge import Comment
from slopd.model.worker import Worker
from slopd.rules.core.defusing import without_comments
from slopd.rules.core.text import own_marker
from slopd.rules.people.pleasantries import is_pleasantry
from slopd.rules.people.slash_commands import read_comment
from slopd.settings.schema import RepoSettings

_FOR_DEPENDABOT = re.compile(
    r"@dependabot (rebase|recreate|reopen|(squash and )?merge|show .*)\.?", re.IGNORECASE
)
_QUESTION = re.compile(r"[?\uff1f](?![\w=])")


@dataclass(frozen=True)
class Discussion:
    """All that anybody has written on a pull request."""

    comments: Sequence[Comment] = ()
    inline: Sequence[Comment] = ()
    reviews: Sequence[Comment] = ()
    logins: frozenset[str] = frozenset()  # slopd's own accounts
    writers: frozenset[str] = frozenset()  # those with write access, of the authors who were looked up
    changes: Mapping[str, str | None] = field(default_factory=dict)  # the id at each reviewed commit


@dataclass(frozen=True)
class Review:
    writer: str
    approves: bool
    change: str | None  # None: its commit is gone
    at: datetime


@dataclass(frozen=True)
class Feedback:
    id: str
    writer: str
    body: str
    at: datetime
    place: str = ""
    by_bot: bool = False


def authors_to_look_up(discussion: Discussion, worker: Worker, config: RepoSettings) -> set[str | None]:
    """Each permission costs a request, and only these can matter."""
    if config.review_bots:  # a stranger's comment matters too
        return {item.author for item in (*discussion.comments, *discussion.reviews, *discussion.inline)} - {
            login for login in discussion.logins if login.endswith("[bot]")
        }
    open_items = (item for _, item, _ in _unanswered(discussion, worker, config))
    return {item.author for item in (*_standing(discussion), *open_items)}


def reviewed_commits(discussion: Discussion) -> set[str]:
    return {review.commit for review in _standing(discussion) if review.author in discussion.writers}


def writers_reviews(discussion: Discussion) -> tuple[Review, ...]:
    return tuple(
        Review(review.author, review.verdict == "APPROVED", discussion.changes.get(review.commit), review.at)
        for review in _standing(discussion)
        if review.author and review.author in discussion.writers
    )


def open_feedback(discussion: Discussion, worker: Worker, config: RepoSettings) -> tuple[Feedback, ...]:
    """A bot does not hold up a revert, which nothing may alter."""
    found = []
    for key, item, words in _unanswered(discussion, worker, config):
        if item.author and is_review_bots(item, discussion, config):
            if (
                item.verdict != "APPROVED"
                and not worker.revert
                and (shown := without_comments(words).strip())
            ):
                found.append(Feedback(key, item.author, shown, item.at, item.place, by_bot=True))
        elif item.author and item.author in discussion.writers:
            found.append(Feedback(key, item.author, words, item.at, item.place))
    return tuple(found)


def is_review_bots(item: Comment, discussion: Discussion, config: RepoSettings) -> bool:
    """Copilot's inline comments come under another login than the review that holds them."""
    authors = (item.author, *(review.author for review in discussion.reviews if review.id == item.review))
    return any(map(config.is_review_bot, authors))


def receipts(feedback: Sequence[Feedback]) -> tuple[str, ...]:
    """The ids under which it is noted as answered. A bot's has a second, with the length that it had."""
    return (*(f.id for f in feedback), *(f"bot-{f.id}-{len(f.body)}" for f in feedback if f.by_bot))


def has_findings_of_bots(ids: Collection[str]) -> bool:
    return any(each.startswith("bot-") for each in ids)


def feedback_text(findings: str, feedback: Sequence[Feedback]) -> str:
    items = [f"From the reviewing agent:\n{findings}"] if findings else []
    items += [
        f"From {f.writer}{f' on {f.place}' if f.place else ''}:\n{f.body}" for f in feedback if not f.by_bot
    ]
    return "\n\n".join(items)


def answered_by(marker: str) -> list[str]:
    """The ids of the feedback that one of slopd's comments answered."""
    return marker.removeprefix("reply:").split(",") if marker.startswith("reply:") else []


def _standing(discussion: Discussion) -> list[Comment]:
    """Each author's last verdict, unless it was dismissed."""
    in_order = sorted(discussion.reviews, key=lambda review: (review.at, review.id))
    last = {r.author: r for r in in_order if r.verdict in ("APPROVED", "CHANGES_REQUESTED", "DISMISSED")}
    return [review for review in last.values() if review.verdict != "DISMISSED"]


def _unanswered(d: Discussion, worker: Worker, config: RepoSettings) -> Iterator[tuple[str, Comment, str]]:
    markers = (own_marker(comment.body, comment.author, *d.logins) or "" for comment in d.comments)
    handled = worker.pr.handled | {key for marker in markers for key in answered_by(marker)}
    # A review in the making is visible to its author, and the token may be theirs.
    withdrawn = {review.id for review in d.reviews if review.verdict in ("PENDING", "DISMISSED")}
    skipped = withdrawn | {r.id for r in d.reviews if r.verdict == "APPROVED" and not config.address}
    said = [(f"c{comment.id}", comment) for comment in d.comments]
    said += [(f"r{review.id}", review) for review in d.reviews if review.id not in skipped]
    said += [(f"i{comment.id}", comment) for comment in d.inline if comment.review not in withdrawn]
    for key, item in sorted(said, key=lambda pair: pair[1].at):
        is_new = key not in handled or _has_grown(key, item, handled)
        is_open = is_new and own_marker(item.body, item.author, *d.logins) is None
        if is_open and (words := read_comment(item.body)[1]) and not _asks_nothing(item, words, d):
            yield key, item, words


def _asks_nothing(item: Comment, words: str, d: Discussion) -> bool:
    if _FOR_DEPENDABOT.fullmatch(words):
        return True
    earlier = (c for c in d.comments if c.id < item.id and own_marker(c.body, c.author, *d.logins) is None)
    before = max(earlier, key=lambda comment: comment.id, default=item)
    answers = bool(item.reply_to) or (item in d.comments and before.author != item.author)
    if item.verdict == "CHANGES_REQUESTED" or not is_pleasantry(words, may_be_assent=answers):
        return False
    replies = [c for c in d.comments if answered_by(own_marker(c.body, c.author, *d.logins) or "")]
    last = max((reply for reply in replies if reply.at <= item.at), key=lambda reply: reply.id, default=None)
    return not (last and _QUESTION.search(last.body))  # to "Shall I rename it too?", praise is a yes


def _has_grown(key: str, item: Comment, handled: Collection[str]) -> bool:
    """Many bots post a placeholder, and edit their findings into it. A lesser edit is no new finding."""
    lengths = [int(found[1]) for each in handled if (found := re.fullmatch(rf"bot-{key}-(\d+)", each))]
    return bool(lengths) and len(without_comments(read_comment(item.body)[1]).strip()) > 2 * max(lengths)
