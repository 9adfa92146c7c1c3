"""What a prompt may show of a conversation: writers' words, and a mark where anybody else's stood."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from slopd.model.forge import Comment
from slopd.model.thread import Remark
from slopd.rules.core.defusing import without_comments
from slopd.rules.core.text import cut, own_marker
from slopd.rules.people.slash_commands import read_comment
from slopd.rules.runs.compaction import gap_mark
from slopd.rules.workers.feedback import Discussion, is_review_bots
from slopd.settings.schema import RepoSettings

_HUNK_LINES, _LONGEST_FINDING = 30, 12_000
_VERDICTS = {"APPROVED": "approving", "CHANGES_REQUESTED": "requesting changes"}


def remark_of(comment: Comment, is_heard: bool, where: str = "") -> Remark | None:
    """None if it holds nothing but commands."""
    if not (words := read_comment(comment.body)[1]):
        return None
    if not is_heard:
        return Remark(comment.id, comment.at, "", "", left_out=1)
    who = ", ".join(filter(None, (comment.author, where, _VERDICTS.get(comment.verdict))))
    return Remark(comment.id, comment.at, who, words)


def others_comments(d: Discussion) -> list[tuple[str, Comment]]:
    """All but slopd's own and those of withdrawn reviews, each with its id as feedback."""
    withdrawn = {review.id for review in d.reviews if review.verdict in ("PENDING", "DISMISSED")}
    sent = {review.id: review.at for review in d.reviews}  # an inline comment is dated from its draft
    said = [(f"c{comment.id}", comment) for comment in d.comments]
    said += [(f"r{review.id}", review) for review in d.reviews if review.id not in withdrawn]
    said += [
        (f"i{comment.id}", replace(comment, at=max(comment.at, sent.get(comment.review or 0, comment.at))))
        for comment in d.inline
        if comment.review not in withdrawn
    ]
    return [(key, c) for key, c in said if c.body and own_marker(c.body, c.author, *d.logins) is None]


def pull_remarks(
    d: Discussion, number: int, to_address: Collection[str] = (), config: RepoSettings | None = None
) -> Iterator[Remark]:
    """An inline thread is one remark, and a review bot's part of it another.

    A bot is shown while its finding is open, or a writer's reply to it.
    """
    where, said = f"on pull request #{number}", others_comments(d)
    answered = {c.reply_to for key, c in said if key in to_address and c.author in d.writers}
    threads: defaultdict[tuple[int, bool], list[tuple[Comment, Remark]]] = defaultdict(list)
    for key, comment in said:
        root, is_open = comment.reply_to or comment.id, key in to_address
        is_bot = config is not None and is_review_bots(comment, d, config)
        by_writer = comment.author in d.writers and not is_bot
        if by_bot := not by_writer and (is_open or (is_bot and root in answered)):
            comment = replace(comment, body=cut(without_comments(comment.body), _LONGEST_FINDING))
        if remark := remark_of(comment, by_writer or by_bot, "" if comment.place else where):
            remark = replace(remark, by_person=not by_bot, is_open=is_open)
            if comment.place:
                threads[root, by_bot].append((comment, remark))
            else:
                yield remark
    for thread in threads.values():
        yield _thread(thread[0][0], sorted((remark for _, remark in thread), key=lambda r: r.place), where)


def _thread(first: Comment, remarks: Sequence[Remark], where: str) -> Remark:
    last, heard = remarks[-1], [remark for remark in remarks if not remark.left_out]
    if not heard:
        return replace(last, left_out=len(remarks))
    is_open = any(remark.is_open for remark in heard)
    parts = [f"The diff as it was then, down to that line:\n{_hunk(first.hunk)}"] if first.hunk else []
    for remark in remarks:
        notes = [
            *([] if remark.by_person else ["a bot, not a maintainer"]),
            *(["already answered"] if is_open and not remark.is_open else []),
        ]
        who = f"{remark.who} ({'; '.join(notes)})" if notes else remark.who
        parts.append(gap_mark(1) if remark.left_out else f"{who} wrote:\n{remark.text}")
    by_person, who = any(remark.by_person for remark in heard), f"the thread at {first.place}, {where}"
    return Remark(heard[-1].id, heard[-1].at, who, "\n\n".join(parts), by_person, is_open=is_open)


def _hunk(text: str) -> str:
    """In a new file it starts at the first line, however far down the comment is."""
    header, *lines = text.rstrip("\n").split("\n")
    cut = [f"[… {len(lines) - _HUNK_LINES} lines are left out]"] if len(lines) > _HUNK_LINES else []
    return "\n".join([header, *cut, *lines[-_HUNK_LINES:]])
