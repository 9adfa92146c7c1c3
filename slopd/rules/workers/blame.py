"""Which commit is to blame for a red base, its revert, and the report when nothing can be reverted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from slopd.model.change import Commit
from slopd.model.forge import Check
from slopd.model.reason import Cause
from slopd.model.repo import CiStatus, History, Incident
from slopd.model.thread import Post
from slopd.model.worker import Revert, Status, Work, Worker
from slopd.rules.core.commits import is_conventional
from slopd.rules.core.defusing import defuse_commit
from slopd.rules.core.explain import explain
from slopd.rules.core.readers import on_forge
from slopd.rules.core.text import fenced, listing, one_line, tail
from slopd.rules.workers.labels import FIX_BASE

PATIENCE = timedelta(hours=1)  # for a re-run, or an earlier commit's CI, to end
_MOST_SUSPECTS = 10
_REVERT = re.compile(r'revert(\s+["\'#]|[:(!])', re.IGNORECASE)  # in the usual forms


@dataclass(frozen=True)
class Blame:
    """Newest first: the first red commit, and those without a result between it and the last green one."""

    suspects: tuple[Commit, ...]
    has_green: bool
    undecided: bool  # CI is still running on one of them
    has_red: bool = True


def find_suspects(history: History) -> Blame:
    """`history` is the base's commits, newest first, back to the last green one if there is any."""
    has_green = history[-1][1] is CiStatus.GREEN
    since_green = history[:-1] if has_green else history
    first_red = max((place for place, (_, ci) in enumerate(since_green) if ci is CiStatus.RED), default=0)
    suspects = since_green[first_red:]
    undecided = any(ci is CiStatus.PENDING for _, ci in suspects)
    has_red = any(ci is CiStatus.RED for _, ci in suspects)
    return Blame(tuple(commit for commit, _ in suspects), has_green, undecided, has_red)


def may_yet_move(history: History, waited: timedelta) -> bool:
    """Whether CI runs on a commit that may prove a fix, or the culprit's alibi."""
    return waited < PATIENCE and any(ci is CiStatus.PENDING for _, ci in history)


def has_moved(revert: Revert, history: History, waited: timedelta) -> bool:
    """Whether the red base is no longer this merge's doing: it was mended, or was never the first red one."""
    found = find_suspects(history)
    first_red = found.suspects[0].sha if found.has_green and found.suspects else None
    return first_red != (revert.first_red or revert.commit) and not may_yet_move(history, waited)


def is_awaited(incident: Incident, failed: Sequence[Check], found: Blame, now: datetime) -> bool:
    """Whether CI may yet change the blame: a re-run, or the run of an earlier commit."""
    rerunning = incident.rerun is None or any(check.id in incident.rerun for check in failed)
    return (rerunning or found.undecided) and now - incident.since < PATIENCE


def why_revert_did_not_help(reverting: Worker) -> str:
    if reverting.status is Status.MERGED:
        return f"It reverted its own merge in #{reverting.pull}, and the base is still red."
    return f"It tried to revert its own merge. {explain(reverting.reason).text}"


def hindrance(culprit: Worker, unsettled: Sequence[Worker], is_clean: bool) -> str | None:
    """Why a revert that is called for cannot be made."""
    if any(worker.issue == culprit.issue for worker in unsettled):
        return f"It would revert #{culprit.pull}, but #{culprit.issue} is being worked on again."
    if not is_clean:
        return f"Its merge of #{culprit.pull} is to blame, but the revert conflicts with later commits."
    return None


def objection(found: Blame, culprit: Worker | None, enabled: bool) -> str | None:
    """Why nothing may be reverted. `culprit` is slopd's merge that all the suspects belong to."""
    if not found.has_green:
        return "No recent commit has a green result, so the blame is unclear."
    if not found.has_red:
        return "CI was cancelled or timed out, so the blame is unclear."
    if culprit is None and len(found.suspects) > 1:
        return "CI has no result for some of the commits since the last green one, so the blame is unclear."
    if culprit is None:
        return "The first red commit is not a merge of slopd's."
    if culprit.revert or _REVERT.match(culprit.work.title or culprit.title):
        return "The first red commit is a revert, and slopd never reverts a revert."
    if not enabled:
        return f"Its merge of #{culprit.pull} is to blame, but reverting is off (`revert = false`)."
    return None


def revert_branch(culprit: Worker, earlier: Sequence[Worker]) -> str:
    """Each incident gets a pull request of its own, unless a person has turned the last one down."""
    reverts = (w for w in earlier if w.revert and w.revert.pull == culprit.pull)
    withdrawn = sum(w.reason.cause in (Cause.BASE_RECOVERED, Cause.BLAME_MOVED) for w in reverts)
    return f"slopd/revert-{culprit.pull}" + (f"-{withdrawn + 1}" if withdrawn else "")


def revert_title(culprit: Worker) -> str:
    """In the culprit's style, or a check of titles would hold the revert."""
    title = defuse_commit(one_line(culprit.work.title or culprit.title))
    return f"revert: {title}" if is_conventional(title) else f'Revert "{title}"'


def revert_worker(
    culprit: Worker, revert: Revert, branch: str, fork: str, head: str, now: datetime
) -> Worker:
    summary = f"This reverts #{revert.pull} ({revert.commit}), which broke {listing(revert.failing)}."
    # It counts as verified: it must not wait for a run slot, and its CI is the judge.
    work = Work(branch, fork, head, verified=head, implemented=True)
    return Worker(
        repo=culprit.repo,
        issue=culprit.issue,
        title=culprit.title,
        body=culprit.body,
        label_event=culprit.label_event,
        last_event=culprit.last_event,
        status=Status.VERIFYING,
        reason=Cause.REVERTING(pull=revert.pull),
        claimed_at=now,
        since=now,
        work=replace(work, title=revert_title(culprit), summary=summary),
        revert=revert,
        origin=culprit.origin,
    )


def reopening_post(worker: Worker, revert: Revert) -> Post:
    heading = "Reverted" if revert.adopted else "Reopened"
    body = f"**{heading}.** {on_forge(worker.reason, worker.issue)}\n\n{_failure(revert.evidence)}"
    return Post(f"reverted:{revert.pull}", body, worker.issue)


def revert_body(worker: Worker, revert: Revert) -> str:
    after = "" if revert.adopted else f"Once it is merged, slopd reopens issue #{worker.issue}. "
    after += "Close this pull request to keep the change."
    what = f"{worker.work.summary} It is the exact inverse of that merge."
    return f"{what}\n\n{after}\n\n{_failure(revert.evidence)}"


def diagnostic(
    key: str,
    base: str,
    failing: Sequence[str],
    found: Blame,
    cause: str,
    checks: Sequence[Check],
    evidence: str,
) -> Post:
    """`checks` are the jobs that failed first, and `evidence` their logs."""
    suspects = [f"- {c.sha} {listing([c.subject])}" for c in found.suspects[:_MOST_SUSPECTS]]
    if more := len(found.suspects[_MOST_SUSPECTS:]):
        suspects.append(f"- and {more} older ones")
    is_certain = found.has_green and found.has_red and len(found.suspects) == 1
    undo = f", or revert {found.suspects[0].sha}" if is_certain else ""
    fail = "fails" if len(failing) == 1 else "fail"
    parts = [
        f"{listing(failing, 20)} {fail} on {listing([base])}. Until it is green, slopd starts no other issue "
        "and merges nothing.",
        f"**Why slopd has not mended it:** {cause}",
        "### What failed",
        "\n".join(f"- {_linked(check)}" for check in checks[:_MOST_SUSPECTS]),
        _failure(evidence),
        "### The first red commit" if is_certain else "### The suspects, newest first",
        "\n".join(suspects),
        "### What to do",
        f"- **Mend it yourself:** push a fix{undo}.\n"
        f"- **Or have slopd try:** label this issue `{FIX_BASE}`, and say in a comment what you know.\n"
        "- **If the failure was a passing one,** run the failed jobs again.",
        f"<sub>slopd closes this issue when {listing([base])} is green.</sub>",
    ]
    title = f"slopd: CI is red on {base}: {listing(failing, 3).replace('`', '')} {fail}"
    return Post(key, "\n\n".join(filter(None, parts)), title=one_line(title))


def _linked(check: Check) -> str:
    name = listing([check.name])
    return f"[{name}]({check.url})" if re.fullmatch(r"https?://[^\s<>()`\\]+", check.url) else name


def _failure(evidence: str) -> str:
    quoted = fenced(tail(evidence, 20_000))
    return f"<details open><summary>The failure</summary>\n\n{quoted}\n</details>"
