"""A routine's firing: which events start one, which steps are due, what a run means and what is filed."""

import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from slopd.model.agent import IssueDraft, Outcome, Role, Trouble
from slopd.model.event import Event, Origin
from slopd.model.forge import Abilities, Issue
from slopd.model.process import Ending
from slopd.model.routine import Firing, Phase, Progress, RoutineStep
from slopd.model.run import Chore, Job, Run
from slopd.model.thread import Post
from slopd.model.worker import Status, Worker
from slopd.rules.core.defusing import defuse_commit
from slopd.rules.core.text import cut, one_line, plural
from slopd.rules.routines.templates import fill, mismatch

MOST_ROUNDS = 10
MOST_DEPTH = 5
MOST_QUEUED = 100
_KNOWN_SHOWN = 50
_BUILT_IN_FIELDS = ("title", "pull", "next_step", "commit", "routine")
_FINDING = re.compile(r"finding:(\d+):(trusted|untrusted):(\w+):")

# The issues that are open or were turned down, each with its marker if it is slopd's.
Taken = Iterable[tuple[Issue, str | None]]


def origin_of(event: Event, *others: Origin) -> Origin:
    """That of a firing which the event starts. `others` are those of the issue that it is about."""
    origins = [Origin(event.data.get("depth", 0), event.data.get("untrusted", False)), *others]
    return Origin(max(origin.depth for origin in origins) + 1, any(origin.untrusted for origin in origins))


def origin_in(marker: str | None) -> Origin:
    """It is kept on the issue itself, so that it outlives the database."""
    found = _FINDING.match(marker or "")
    return Origin(int(found[1]), found[2] == "untrusted") if found else Origin()


def why_skipped(event: Event, origin: Origin, queued: int) -> str | None:
    if origin.depth > MOST_DEPTH:
        return f"{MOST_DEPTH} routines in a row have led to this `{event.kind}`"
    return f"{MOST_QUEUED} events are waiting for it already" if queued >= MOST_QUEUED else None


def fields_of(event: Event, repo: str) -> dict[str, Any]:
    fields: dict[str, Any] = {"kind": event.kind, "message": event.message, "repo": repo}
    fields |= {"at": event.at.isoformat(), "issue": event.issue}
    fields |= {name: event.data.get(name) for name in _BUILT_IN_FIELDS}
    return fields | dict(event.data.get("fields", {}))


def progress_of(firing: Firing, step: RoutineStep) -> Progress:
    return firing.steps.get(step.name, Progress())


def due_steps(firing: Firing) -> list[RoutineStep]:
    phases = {step.name: progress_of(firing, step).phase for step in firing.routine.steps}
    return [
        step
        for step in firing.routine.steps
        if phases[step.name] is Phase.QUEUED and all(phases[name] is Phase.DONE for name in step.after)
    ]


def conclusion(firing: Firing) -> tuple[Phase, str] | None:
    """None while a step is at work or due. A step that fails holds back only those that follow it."""
    if due_steps(firing) or any(not step.phase.ended for step in firing.steps.values()):
        return None
    for phase, words in ((Phase.FAILED, "failed"), (Phase.BLOCKED, "is blocked")):
        for name, step in firing.steps.items():
            if step.phase is phase:
                return phase, f"Its step `{name}` {words}: {step.reason}"
    return Phase.DONE, f"It filed {plural(len(firing.issues), 'issue') if firing.issues else 'nothing'}."


def job_for(firing: Firing, step: RoutineStep, taken: Taken, budget: float, now: datetime) -> Job:
    progress = progress_of(firing, step)
    values = {name: each.output for name, each in firing.steps.items()} | {"event": firing.event}
    rounds = (f"Round {n}: {summary}" for n, summary in enumerate(progress.summaries, 1))
    time = f"{now:%A %Y-%m-%d %H:%M} UTC. This is round {len(progress.summaries) + 1} of {MOST_ROUNDS}."
    findings = ((issue, origin_in(marker)) for issue, marker in taken if _FINDING.match(marker or ""))
    titles = [issue.title for issue, origin in findings if firing.origin.untrusted or not origin.untrusted]
    known = "\n".join(titles[:_KNOWN_SHOWN])
    context = (
        ("The time", time),
        ("Your summaries of the earlier rounds", "\n\n".join(rounds)),
        ("Findings that have an issue already, or were turned down; do not report them again", known),
    )
    skills = (f"### Skill: {name}\n\n{text}" for name, text in step.skills)
    chore = Chore(
        title=f"the routine {firing.routine.name}",
        body="\n\n".join([fill(step.prompt, values), *skills]),
        context=context,
        agent=step.agent,
        model=step.model,
        timeout=step.timeout,
        budget_usd=budget - progress.cost_usd,
        output=step.output,
        max_issues=step.max_issues,
        untrusted=firing.origin.untrusted,
    )
    return Job(Role.ROUTINE, firing.commit, firing.commit, firing.commit, chore=chore)


def after_run(
    step: RoutineStep, progress: Progress, run: Run, retry: Job | None, budget: float
) -> tuple[Progress, Job | None]:
    """The step's progress, and its job again if the run was cut short and the budget allows."""
    progress = replace(progress, run=None, cost_usd=progress.cost_usd + (run.report.cost_usd or 0))
    if retry is None:
        return _after_round(step, progress, run), None
    if retry.chore and (left := budget - progress.cost_usd) > 0:
        return progress, replace(retry, chore=replace(retry.chore, budget_usd=left))
    return replace(progress, phase=Phase.QUEUED), None  # with its budget spent, it is ended when due


def final_phase(progress: Progress) -> Phase:
    return Phase.FAILED if progress.failed else Phase.BLOCKED if progress.reason else Phase.DONE


def _after_round(step: RoutineStep, progress: Progress, run: Run) -> Progress:
    """Back to QUEUED means another round, with a fresh agent."""
    report = run.report
    if failure := _failure(step, run):
        return replace(progress, phase=Phase.FILING, reason=failure, failed=True)
    summaries, findings = (*progress.summaries, cut(report.summary, 4000)), progress.findings + report.issues
    progress = replace(progress, phase=Phase.FILING, summaries=summaries, findings=findings)
    if report.outcome is Outcome.CONTINUE and len(summaries) < MOST_ROUNDS:
        return replace(progress, phase=Phase.QUEUED)
    if report.outcome is Outcome.CONTINUE:
        return replace(progress, reason=f"It was not done after {MOST_ROUNDS} rounds.")
    if report.outcome is not Outcome.DONE:
        return replace(progress, reason=one_line(report.summary, 600) or "It gave no reason.")
    return replace(progress, output={name: report.output.get(name) for name in step.output})


def turned_down(closed: Sequence[Issue], workers: Mapping[int, Worker]) -> list[Issue]:
    """Where the forge keeps no reason, any that slopd did not finish itself."""
    finished = {number for number, w in workers.items() if w.status in (Status.MERGED, Status.DONE)}
    return [i for i in closed if i.turned_down or (i.turned_down is None and i.number not in finished)]


def new_findings(findings: Iterable[IssueDraft], taken: Taken, most: int) -> tuple[IssueDraft, ...]:
    seen = set()
    for issue, marker in taken:
        found = _FINDING.match(marker or "")
        seen |= {_fingerprint(issue.title), found[3] if found else None}  # a person may have retitled it
    new: dict[str, IssueDraft] = {}
    for finding in findings:
        new.setdefault(_fingerprint(finding.title), finding)
    return tuple(finding for fingerprint, finding in new.items() if fingerprint not in seen)[:most]


def is_labelled(firing: Firing, step: RoutineStep) -> bool:
    """Whether the step's findings are worked on without a person's say."""
    return step.label and not firing.origin.untrusted


def finding_post(
    firing: Firing, step: RoutineStep, finding: IssueDraft, label: str, forge: Abilities
) -> Post:
    origin = firing.origin
    trust = "untrusted" if origin.untrusted else "trusted"
    note = f"Filed by slopd's routine `{firing.routine.name}`."
    if origin.untrusted:
        note += " It stems from text that came from outside, so read it with care."
    if not is_labelled(firing, step):
        note += f" Label it `{label}` to have it worked on."
        note += f" Close it{' as not planned' * forge.keeps_reasons}, and it is not filed again."
    key = f"finding:{origin.depth}:{trust}:{_fingerprint(finding.title)}:{firing.id}-{firing.at:%Y%m%d%H%M%S}"
    body = f"{cut(finding.body, 50_000)}\n\n<sub>{note}</sub>".strip()
    return Post(key, body, title=cut(defuse_commit(one_line(finding.title)), 240))


def _failure(step: RoutineStep, run: Run) -> str | None:
    report, ending = run.report, run.result.ending if run.result else Ending.INTERRUPTED
    if report.trouble is Trouble.BUDGET:
        return "Its budget is spent."
    if ending is not Ending.EXITED or report.outcome is None:
        words = report.summary or (run.result.output[-300:] if run.result else "")
        how = "with an error" if ending is Ending.EXITED else f"as {ending}"
        return f"Its run ended {how}. {one_line(words, 300)}".strip()
    if report.outcome is Outcome.DONE and (fault := mismatch(step.output, report.output)):
        return f"Its output is not as declared: {fault}"
    return None


def _fingerprint(title: str) -> str:
    words = re.findall(r"\w+", title.replace("\u200b", "").casefold()) or [title]
    return hashlib.sha256(" ".join(words).encode(errors="replace")).hexdigest()[:16]
