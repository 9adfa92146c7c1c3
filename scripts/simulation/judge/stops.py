"""Nothing starts or merges after a stop, until a writer decides otherwise."""

from datetime import datetime

from scripts.simulation.judge.record import BOT, LABELS, Deed, Record, Violation, is_revert
from slopd.practice.threads import Pull


def check_start(record: Record, issue: int, role: str) -> None:
    if words := _pause(record) or _stop(record, issue, record.cycled):
        raise Violation("start after a stop", f"`{role}` started for #{issue} though {words}")


def check_merge(record: Record, pull: Pull) -> None:
    issue = record.issue_of(pull.head_ref)
    assert issue
    words = _pause(record) or _objection(record, pull, issue)
    if not is_revert(pull):
        words = words or _stop(record, issue, record.looked)
    if any(record.of("sleep", since=record.looked)):
        words = "slopd had slept since its last look"
    if is_retargeted(record, pull, record.looked):
        words = f"it targets {pull.base_ref}"
    if words:
        raise Violation("merge after a stop", f"#{pull.number} was merged though {words}")


def is_retargeted(record: Record, pull: Pull, known: datetime) -> bool:
    """GitHub's merge call cannot name a base, so a move that comes while it is in flight binds nothing."""
    moves = (deed for deed in record.deeds if deed.kind == "retarget" and deed.pull == pull.number)
    return pull.base_ref != record.repo.default_branch and all(deed.at < known for deed in moves)


def _standing_stop(record: Record, issue: int, known: datetime) -> Deed | None:
    parent = record.parent_of(issue)
    filed_at = record.repo.thread(issue).created_at
    has_parent = not any(record.of("loss", since=filed_at))  # only the database ties a part to its parent
    for deed in record.of("stop", "go"):
        if deed.kind == "go" and deed.issue in (issue, parent):
            return None
        is_parents = deed.issue == parent and deed.under_way and has_parent and deed.at > filed_at
        if (deed.issue == issue and (deed.local or deed.at < known)) or (
            is_parents and deed.at < min(known, record.cycled)
        ):
            return deed
    return None


def forget(record: Record, how: str) -> None:
    """The limits that docs/how-to/backups.md states: what only a lost database held."""
    for deed in record.of("stop", "pause"):
        if deed.issue is None:
            deed.void = how == "deleted" or deed.how == "stored"
            continue
        status = record.status_comment(deed.issue)
        if deed.local:
            has_reached_github = deed.at < record.cycled or (status and "slopd: cancelled" in status.body)
            deed.void = not (deed.under_way and has_reached_github)
        elif deed.how in ("cancelled", "closed"):  # it looks like one from before slopd watched
            deed.void = status is None or (deed.how == "closed" and status.created_at > deed.at)
    record.note("loss", how=how)


def _pause(record: Record) -> str | None:
    last = next(record.of("pause", "resume"), None)
    return "the repository is paused" if last and last.kind == "pause" else None


def _stop(record: Record, number: int, known: datetime) -> str | None:
    if deed := _standing_stop(record, number, known):
        return f"#{deed.issue} was {deed.how} at {deed.at:%X}"
    events = record.repo.thread(number).events
    if any(event.at >= known for event in events if event.kind in ("labeled", "reopened")):
        return None
    is_open, labels = True, set()
    for event in (event for event in events if event.at < known):
        is_open = {"closed": False, "reopened": True}.get(event.kind, is_open)
        if event.kind in ("labeled", "unlabeled"):
            name = event.details["label"]["name"]
            labels = (
                labels | {name} if event.kind == "labeled" and event.actor != "triager" else labels - {name}
            )
    is_wanted = labels & {*LABELS} or record.repo.thread(number).author == BOT
    return "it is closed" if not is_open else None if is_wanted else "no writer's label is on it"


def _objection(record: Record, pull: Pull, issue: int) -> str | None:
    reviews = [review for review in pull.reviews if review.state != "COMMENTED"]
    for review in {review.author: review for review in reviews}.values():
        if review.state == "CHANGES_REQUESTED" and review.submitted_at < record.looked:
            return f"{review.author} has requested changes"
    for deed in record.of("feedback", issue=issue):
        if deed.pull == pull.number and deed.at < record.looked and not _is_answered(record, deed):
            return f"nobody has answered {deed.how!r}"
    return None


def _is_answered(record: Record, feedback: Deed) -> bool:
    """By a run that read it and finished, by an approval, or by a push where slopd leaves it to people."""
    if any(feedback.how in run.prompt and run.outcome == "finished" for run in record.runs):
        return True
    is_left = any(not settings["address"] for at, settings in record.settings if at > feedback.at)
    later = record.of("approve", *(["push"] if is_left else []), issue=feedback.issue, since=feedback.at)
    return any(later)
