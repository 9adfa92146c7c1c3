"""Which events are worth an alert, and what it says. A new kind is one more row of KINDS."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta

from slopd.model.event import Alert, Event, Urgency
from slopd.model.reason import CAUSES, GOES_ON, Cause
from slopd.model.redact import without_codes
from slopd.model.repo import RepoState
from slopd.model.worker import APPROVAL_CAUSES
from slopd.rules.core.readers import Reader, for_reader
from slopd.rules.core.text import one_line, span

# Mentions, entities (which could spell one) and Markdown links.
_LIVE = re.compile(r"@(?=\S)|&(?=#?\w+;)|\](?=\()")
# Besides HTML, Slack and Discord write their mentions in angle brackets.
_ANGLES = str.maketrans("<>", "\u2039\u203a")
WITH_STORY = ("worker.failed", "base.reverted")  # these also tell the issue's tries and whole cost
_LATE = timedelta(minutes=10)


@dataclass(frozen=True)
class Kind:
    headline: str
    urgency: Urgency
    next_step: str = "Run `slopd status`."  # if the event brings none
    # It links to the first that the event can fill.
    pages: tuple[str, ...] = ("{pages.pull}/{pull}", "issues/{issue}")
    only_after: str | None = None  # news only if this kind was the repository's last word on the matter


KINDS = {
    "worker.stuck": Kind("Stuck", Urgency.WARNING),
    "worker.failed": Kind("Failed", Urgency.FAILURE, pages=("issues/{issue}",)),
    "worker.needs_you": Kind("Waiting for you", Urgency.WARNING),
    "memory.breach": Kind("Over the memory limit", Urgency.WARNING, pages=("issues/{issue}",)),
    "memory.rescue": Kind("Stopped to free memory", Urgency.FAILURE, pages=("issues/{issue}",)),
    "memory.killed": Kind("Killed for lack of memory", Urgency.FAILURE, pages=("issues/{issue}",)),
    "machine.low": Kind("The machine is running low", Urgency.WARNING),
    "guard.lost": Kind("The guard is off", Urgency.FAILURE, pages=("{pages.rules}",)),
    "guard.enabled": Kind("The guard is on", Urgency.SUCCESS, GOES_ON, only_after="guard.lost"),
    "base.red": Kind(
        "The base is red", Urgency.FAILURE, "Mend the base, and slopd goes on.", ("commit/{commit}",)
    ),
    "base.recovered": Kind("The base has recovered", Urgency.SUCCESS, GOES_ON, ("commit/{commit}",)),
    "base.reverted": Kind("A merge was reverted", Urgency.WARNING),
    "merge.differs": Kind("A merge is not what was tested", Urgency.FAILURE),
    "base.unhealed": Kind("The base needs you", Urgency.FAILURE, pages=("issues",)),
    "sandbox.unavailable": Kind("The sandbox does not work", Urgency.FAILURE),
    "routine.blocked": Kind("A routine is blocked", Urgency.WARNING),
    "routine.failed": Kind("A routine failed", Urgency.FAILURE),
    "routine.invalid": Kind("A routine's file is broken", Urgency.WARNING),
    "sensor.failed": Kind("A sensor failed", Urgency.WARNING),
    "webhook.undelivered": Kind("A webhook gets no events", Urgency.WARNING),
    "temporal.down": Kind("Temporal does not answer", Urgency.FAILURE),
    "repo.degraded": Kind("Workers keep failing", Urgency.FAILURE, pages=("issues",)),
    "repo.blocked": Kind("Blocked", Urgency.FAILURE),
    "repo.stalled": Kind("Work is held up", Urgency.FAILURE),
    "repo.recovered": Kind("Working again", Urgency.SUCCESS, GOES_ON),
    "repo.worktree_left": Kind("A worktree cannot be deleted", Urgency.WARNING),
    "daemon.digest": Kind("Daily digest", Urgency.INFO),
    "daemon.store_down": Kind("The database cannot be used", Urgency.FAILURE),
    "daemon.store_up": Kind("The database works again", Urgency.SUCCESS, GOES_ON),
    "daemon.files_lost": Kind("Stopped", Urgency.FAILURE),
    "agent.paused": Kind("The agent is paused", Urgency.WARNING),
    "agent.resumed": Kind("The agent works again", Urgency.SUCCESS, GOES_ON),
    "budget.spent": Kind("The day's budget is spent", Urgency.WARNING),
    "settings.broken": Kind(
        "The settings are broken", Urgency.WARNING, "Correct them; slopd reads them again every cycle."
    ),
    "backup.failed": Kind("The backup failed", Urgency.FAILURE),
    "command.dead": Kind("A command failed", Urgency.FAILURE, "Read `slopd logs`, then give it again."),
}


def alert_for(
    event: Event,
    state: RepoState | None,
    history: Iterable[Event] = (),
    age: timedelta = timedelta(0),
    several: bool = False,
) -> Alert | None:
    """`history` holds the events of the kinds that `history_for` names, oldest first.

    With `several` repositories, a command must name its own.
    """
    kind = KINDS.get(event.kind)
    waits_for = CAUSES[event.data.get("cause", "RECORDED")] if event.kind == "worker.needs_you" else None
    if kind is None or waits_for in (Cause.PAUSED, Cause.BASE_RED):  # not told again for each worker
        return None
    earlier = [other.kind for other in history if other.repo == event.repo and other.id < event.id]
    if kind.only_after and earlier[-1:] != [kind.only_after]:
        return None
    approval = waits_for in APPROVAL_CAUSES
    subject = (state.name if state else event.repo or "slopd") + (f"#{event.issue}" if event.issue else "")
    step = event.data.get("next_step") or kind.next_step
    step = for_reader(step, Reader.ALERT, event.issue, state.name if state and several else "")
    lines = [
        inert(without_codes(event.data.get("title") or ""), 150),
        inert(without_codes(event.message), 600),
        *(f"| {inert(line, 300)}" for line in (event.data.get("evidence") or "")[:400].splitlines()),
        inert(f"Log: {url}", 200) if (url := event.data.get("evidence_url")) else "",
        inert(event.data.get("story", ""), 200),
        *(inert(line, 300) for line in event.data.get("lines", [])),
        "" if "lines" in event.data else f"Next: {inert(step, 400)}",
        f"This happened {span(age)} ago." if age >= _LATE else "",
    ]
    title = f"{inert(subject, 160)}: {'Approval needed' if approval else kind.headline}"
    return Alert(title, "\n".join(filter(None, lines)), _link(kind, event, state), kind.urgency)


def history_for(event: Event) -> tuple[str, ...]:
    """The kinds of earlier events that decide whether this one is news."""
    kind = KINDS.get(event.kind)
    return (event.kind, kind.only_after) if kind and kind.only_after else ()


def inert(text: str, limit: int) -> str:
    """One line that no chat or mail program reads as a mention, a disguised link or HTML."""
    line = one_line("".join(letter if letter.isprintable() else " " for letter in text), limit)
    return _LIVE.sub("\\g<0>\u200b", line).translate(_ANGLES)


def _link(kind: Kind, event: Event, state: RepoState | None) -> str | None:
    if state is None or state.info is None:
        return None
    known = {name: value for name, value in {**event.data, "issue": event.issue}.items() if value}
    for page in kind.pages:
        if set(re.findall(r"{(\w+)}", page)) <= known.keys():
            return f"{state.info.url}/{page.format_map({**known, 'pages': state.info.pages})}"
    return state.info.url
