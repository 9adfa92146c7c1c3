"""Comments: which are new, and the `/slop` commands and answers in a writer's."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from slopd.model.command import Command, Verb
from slopd.model.forge import Comment
from slopd.model.thread import Sweep
from slopd.model.worker import Worker
from slopd.rules.people.slash_commands import read_comment

_SKEW = timedelta(minutes=10)  # a list may lag, and a comment may show late
CROWDED = 50


def first_sweep(now: datetime, watched_at: datetime | None = None) -> Sweep:
    return Sweep((min(now, watched_at or now) - _SKEW).replace(microsecond=0), frozenset())


def last_sweep(stored: Sweep | None, now: datetime) -> Sweep | None:
    """One that lies ahead was stored under a wrong clock, and would hear nothing."""
    return first_sweep(now) if stored and stored.since > now else stored


def is_new(comment: Comment, sweep: Sweep | None) -> bool:
    """Those from before the first sweep are not for us."""
    return sweep is not None and comment.at >= sweep.since and comment.id not in sweep.heard


def is_early_cancel(comment: Comment, watched_at: datetime | None) -> bool:
    """Written after slopd began to watch, while it could not yet read. That time may be off."""
    verbs = {slash.verb for slash in read_comment(comment.body)[0]}
    return watched_at is not None and comment.at >= watched_at and verbs == {Verb.CANCEL}


def next_sweep(sweep: Sweep, comments: Sequence[Comment], now: datetime) -> Sweep:
    since = sweep.since
    if len(comments) > CROWDED:  # seldom, since a new address has no ETag
        newest = max(comment.updated_at or comment.at for comment in comments) + timedelta(seconds=1)
        since = newest if newest <= now - _SKEW else now - _SKEW if now - since > 2 * _SKEW else since
    heard = frozenset(comment.id for comment in comments if comment.at >= since)
    if since == sweep.since:  # a list that lags, or shifts between its pages, must not make one new again
        heard |= sweep.heard
    return Sweep(since.replace(microsecond=0), heard)


def commands_in(comment: Comment, repo: str, worker: Worker | None, is_answer: bool) -> list[Command]:
    slashes, words = read_comment(comment.body)
    issue = worker.issue if worker else comment.thread
    said = Command(Verb.ANSWER, comment.at, repo, issue, text=words, by=comment.author, comment=comment.id)
    commands = [said] if words and is_answer else []
    for place, slash in enumerate(slashes):
        commands.append(replace(said, verb=slash.verb, text=slash.text, thread=comment.thread, place=place))
    return commands


def follows_question(comment: Comment, worker: Worker, posted_as: int | None, was_sent: bool) -> bool:
    """What was written while the agent was still at work is no answer to its question."""
    if posted_as:
        return comment.id > posted_as
    return was_sent and comment.at >= worker.since.replace(microsecond=0)


def owed(commands: Sequence[Command], acknowledged: Collection[int | None]) -> Iterator[tuple[Command, bool]]:
    """Each that is still to be carried out, and whether it is a cancel that no retry follows.

    One that is new and yet acknowledged was carried out before a restore. Only what that undid is redone.
    """
    last_word = {c.issue: c for c in commands if c.verb in (Verb.CANCEL, Verb.RETRY)}
    for command in commands:
        is_final = command.verb is Verb.CANCEL and last_word[command.issue] is command
        if is_final or command.comment not in acknowledged or command.verb in (Verb.REMEMBER, Verb.ANSWER):
            yield command, is_final
