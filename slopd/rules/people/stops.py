"""A person's stop stays: which label asks for a new try, and the cancels that the forge remembers."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import datetime

from slopd.model.command import Verb
from slopd.model.forge import Comment, Issue, IssueEvent
from slopd.model.reason import Cause
from slopd.model.worker import Status, Worker
from slopd.rules.people.slash_commands import read_comment

_CANCELLED = re.compile(r"<!-- slopd:status -->\s+\*\*slopd: cancelled\.\*\*")
_ANSWERED = re.compile(r"<!-- slopd:answers:(\d+):(\d+) -->\s*\Z")


def asks_for_a_try(labelling: IssueEvent | None, last: Worker | None) -> bool:
    """A label that was added while it still worked lifts no cap, and undoes no stop or merge."""
    if last is None or last.retry or labelling is None:
        return last is None or last.retry
    ended_at = _ended_at(last)
    return labelling.id > _last_event(last) and not (ended_at and labelling.at < ended_at)


def cancel_marker(worker: Worker) -> str:
    """Ends a cancelled worker's status comment: it answers labellings up to an event, or before a time."""
    seconds = int(at.timestamp()) if (at := _ended_at(worker)) else 0
    return "<!-- slopd:answers:{}:{} -->".format(
        *((0, 0) if worker.retry else (_last_event(worker), seconds))
    )


def forgotten_cancel(status: Comment, shown: str, labelling: IssueEvent) -> datetime | None:
    """When the status comment said `cancelled` of this labelling, unless the database knows of that."""
    answered, at = _answered(status.body), status.updated_at or status.at
    if not _CANCELLED.match(status.body) or (_CANCELLED.match(shown) and _answered(shown) == answered):
        return None
    if answered is None:
        return at if labelling.at <= at else None
    return at if labelling.id <= answered[0] or labelling.at.timestamp() < answered[1] else None


def unheard_cancels(comments: Iterable[Comment], acknowledged: Collection[int | None]) -> Iterator[Comment]:
    for comment in comments:
        verbs = [slash.verb for slash in read_comment(comment.body)[0]]
        if Verb.CANCEL in verbs and comment.id not in acknowledged:
            yield comment


def undone_closing(
    events: Sequence[IssueEvent], labelling: IssueEvent, is_writer: Callable[[str], bool]
) -> IssueEvent | None:
    """The last closing since the label, unless a writer has reopened the issue."""
    closings = [e for e in events if e.kind == "closed" and e.id > labelling.id]
    reopeners = (e.actor for e in events if closings and e.kind == "reopened" and e.id > closings[-1].id)
    return closings[-1] if closings and not any(login and is_writer(login) for login in reopeners) else None


def closings_since(events: Sequence[IssueEvent], seen: int) -> list[IssueEvent]:
    return [event for event in events if event.kind == "closed" and event.id > seen]


def is_withdrawn(worker: Worker, events: Sequence[IssueEvent]) -> bool:
    """Whether a bot, and nobody else, has closed its own pull request. That is no person's stop."""
    closers = {closing.actor for closing in closings_since(events, worker.last_event or 0)}
    return worker.adopted is not None and worker.adopted.by_bot and closers == {worker.adopted.author}


def unlabelled_since(events: Sequence[IssueEvent], seen: int, label: str) -> bool:
    """A bot's pull request needs no label, but taking one off still stops it."""
    about = [event for event in events if (event.label or "").casefold() == label.casefold()]
    removed = [event.id for event in about if event.kind == "unlabeled"]
    return bool(removed) and max(removed) > seen


def opening(pull: Issue) -> IssueEvent:
    """Stands in for the labelling that a bot's pull request does without. Its id is below any real one."""
    return IssueEvent(1, "opened", pull.author, None, pull.created_at)


def _ended_at(worker: Worker) -> datetime | None:
    """None where only the order of the issue's events tells."""
    merged_here = worker.merge is not None and worker.merge.by_slopd
    ended_here = worker.status is Status.FAILED or merged_here or worker.reason.cause is Cause.CANCELLED
    return worker.stopped_at or (worker.since.replace(microsecond=0) if ended_here else None)


def _last_event(worker: Worker) -> int:
    return max(worker.label_event, worker.last_event or 0)


def _answered(body: str) -> tuple[int, int] | None:
    found = _ANSWERED.search(body)
    return (int(found[1]), int(found[2])) if found else None
