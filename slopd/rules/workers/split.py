"""An issue that is too big for one change becomes a few child issues."""

import re
from dataclasses import replace
from typing import Any

from slopd.model.agent import Role
from slopd.model.reason import Cause
from slopd.model.run import Run
from slopd.model.thread import Post
from slopd.model.worker import Child, Split, Status, Worker
from slopd.rules.core.defusing import defuse_commit
from slopd.rules.core.text import cut, one_line
from slopd.rules.workers.actions import Action, FileChild, LabelChild, Step, fail, move, stay
from slopd.rules.workers.labels import FIX_BASE, priority_labels
from slopd.rules.workers.situation import Situation

MOST_CHILDREN = 5


def split_up(worker: Worker, run: Run) -> Step:
    report, count = run.report, len(run.report.issues)
    if worker.parent or run.job.role is not Role.IMPLEMENT or worker.pull:
        return fail(worker, Cause.CANNOT_SPLIT(report.summary))
    if not 1 <= count <= MOST_CHILDREN:
        return fail(worker, Cause.TOO_MANY_PARTS(report.summary, count=count, most=MOST_CHILDREN))
    split = Split(tuple(Child(draft.title, draft.body) for draft in report.issues), report.ordered)
    worker = worker.with_work(summary=report.summary)
    return move(worker, Status.WAITING_CHILDREN, Cause.SPLIT(count=count), split=split)


def waiting_children(s: Situation, split: Split) -> Action:
    worker, parts = s.worker, s.worker.parts
    for place, child in enumerate(split.children):
        if child.issue is None:
            return FileChild(place, _post(worker, split, place))
    for place, child in enumerate(split.children):  # after all are filed, so that each knows its place
        part = s.parts.workers.get(child.issue or 0)
        is_stopped = part and part.stopped_at and not part.retry  # by a person, and not through its parent
        if not (child.labelled or worker.origin.untrusted or is_stopped):
            return LabelChild(place, (*_inherited_labels(s), s.config.label))
    if not (left := [number for number in parts if number not in s.parts.delivered]):
        return move(worker, Status.DONE, Cause.PARTS_MERGED(parts=parts))
    for number in left:
        part = s.parts.workers.get(number)
        if part and part.revert and not part.settled:
            continue  # its issue is closed until the revert has landed
        if part and part.status.ended and not part.retry:
            return stay(
                worker, Cause.PART_ENDED(part=number, status="reverted" if part.revert else part.status)
            )
        if number not in s.parts.labelled and part is None and worker.origin.untrusted:
            return stay(worker, Cause.PART_NEEDS_LABEL(part=number, parts=parts, label=s.config.label))
        if number not in s.parts.labelled:
            return stay(worker, Cause.PART_WITHDRAWN(part=number))
    if split.ordered:
        return stay(worker, Cause.AWAITS_PARTS_IN_ORDER(parts=parts))
    return stay(worker, Cause.AWAITS_PARTS(parts=parts))


def with_child(worker: Worker, place: int, **changes: Any) -> Step:
    assert worker.split
    children = list(worker.split.children)
    children[place] = replace(children[place], **changes)
    return Step(replace(worker, split=replace(worker.split, children=tuple(children))))


def parent_of(marker: str | None) -> int | None:
    found = re.match(r"child:(\d+):", marker or "")
    return int(found[1]) if found else None


def _inherited_labels(s: Situation) -> list[str]:
    return [
        *(priority_labels(s.issue, s.config) if s.issue else []),
        *([FIX_BASE] if s.fixes_base else []),
        *([f"{s.config.label}:{s.profile}"] if s.profile in s.settings.profiles_of(s.config) else []),
    ]


def _post(worker: Worker, split: Split, place: int) -> Post:
    child = split.children[place]
    after = f", after #{split.children[place - 1].issue}" if place and split.ordered else ""
    link = f"Part {place + 1} of {len(split.children)} of #{worker.issue}{after}."
    body = f"{cut(child.body, 50_000)}\n\n{link}".strip()
    title = cut(defuse_commit(one_line(child.title)), 240)
    return Post(f"child:{worker.issue}:{worker.label_event}:{place + 1}", body, title=title)
