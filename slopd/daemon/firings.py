"""Takes each firing through its steps. They run like any other run, at lower priority."""

from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from loguru import logger

from slopd.daemon.site import Site
from slopd.daemon.tell import say
from slopd.daemon.trouble import LOCAL_TROUBLE, why_of
from slopd.daemon.writes import once
from slopd.github.errors import Refused
from slopd.model.firing import Firing, Phase, Progress
from slopd.model.github import Issue
from slopd.model.repo import Base
from slopd.model.routine import RoutineStep
from slopd.model.run import Job, Run
from slopd.rules import firings
from slopd.rules.dispatch import next_try

_KNOWN_SHOWN = 50
_ENDINGS = {Phase.DONE: "routine.finished", Phase.BLOCKED: "routine.blocked", Phase.FAILED: "routine.failed"}


def advance_firings(site: Site, base: Base) -> None:
    """One firing of a routine at a time, oldest first."""
    busy = set()
    for firing in site.store.firings.unfinished(site.key):
        if firing.routine.name in busy:
            continue
        try:
            firing = _advance(site, replace(firing, commit=firing.commit or base.tip))
        except LOCAL_TROUBLE as error:
            logger.warning("{}: routine {}: {}", site.key, firing.routine.name, why_of(site, error).reason)
        if not firing.phase.ended:
            busy.add(firing.routine.name)


def _advance(site: Site, firing: Firing) -> Firing:
    for step in firing.routine.steps:
        run = site.store.runs.get(firing.steps.get(step.name, Progress()).run)
        if run and run.result:
            firing = _take_in(site, firing, step, run)
        if firing.steps.get(step.name, Progress()).phase is Phase.FILING:
            firing = _file(site, firing, step)
    for step in firings.due_steps(firing):
        firing = _begin(site, firing, step)
    if ending := firings.conclusion(firing):
        phase, reason = ending
        with site.store.transaction():
            firing = site.store.firings.save(
                replace(firing, phase=phase, reason=reason, ended_at=site.clock.now())
            )
            message, step_ = (
                f"The routine {firing.routine.name} has ended. {reason}",
                "See `slopd routines list`.",
            )
            _tell(site, firing, _ENDINGS[phase], message, warning=phase is not Phase.DONE, next_step=step_)
    return firing


def _begin(site: Site, firing: Firing, step: RoutineStep) -> Firing:
    progress = firing.steps.get(step.name, Progress())
    if progress.cost_usd >= (budget := _budget(site, step)):
        site.woken.set()  # to file what it has found
        return _note(site, firing, step, phase=Phase.FILING, reason=f"Its budget of ${budget:.2f} is spent.")
    known = [
        issue.title
        for issue, marker in (_taken(site) if step.max_issues else ())
        if firings.is_finding(marker) and (firing.origin.untrusted or not firings.origin_in(marker).untrusted)
    ]
    return _start(
        site, firing, step, firings.job_for(firing, step, known[:_KNOWN_SHOWN], budget, site.clock.now())
    )


def _budget(site: Site, step: RoutineStep) -> float:
    return site.settings.limits.issue_usd if step.budget_usd is None else step.budget_usd


def _start(site: Site, firing: Firing, step: RoutineStep, job: Job) -> Firing:
    with site.store.transaction():
        run = site.store.runs.add(Run(site.key, None, None, job, site.clock.now()))
        runs = (*firing.steps.get(step.name, Progress()).runs, run.id)
        firing = _note(
            site, replace(firing, phase=Phase.RUNNING), step, phase=Phase.RUNNING, run=run.id, runs=runs
        )
    site.context.ring()
    return firing


def _take_in(site: Site, firing: Firing, step: RoutineStep, run: Run) -> Firing:
    progress = firing.steps[step.name]
    progress = replace(progress, run=None, cost_usd=progress.cost_usd + (run.report.cost_usd or 0))
    job, left = next_try(run, site.settings), _budget(site, step) - progress.cost_usd
    if job and job.chore and left > 0:
        firing = replace(firing, steps={**firing.steps, step.name: progress})
        return _start(site, firing, step, replace(job, chore=replace(job.chore, budget_usd=left)))
    # Queued with its budget spent, it is ended by `_begin`.
    progress = replace(progress, phase=Phase.QUEUED) if job else firings.take_in(step, progress, run)
    return site.store.firings.save(replace(firing, steps={**firing.steps, step.name: progress}))


def _file(site: Site, firing: Firing, step: RoutineStep) -> Firing:
    progress = firing.steps[step.name]
    if not progress.sifted:  # stored first: after a crash, its own new issues would look like duplicates
        wanted = progress.findings and step.max_issues
        findings = firings.sift(progress.findings, _taken(site), step.max_issues) if wanted else ()
        firing = _note(site, firing, step, findings=findings, sifted=True)
    labelled, numbers = step.label and not firing.origin.untrusted, []
    for finding in firing.steps[step.name].findings:
        try:
            numbers.append(say(site, firings.finding_post(firing, finding, labelled, site.repo.label)))
        except Refused as refusal:
            return _note(site, firing, step, phase=Phase.FAILED, issues=tuple(numbers), reason=f"{refusal}.")
        if labelled:
            with suppress(Refused):
                add = partial(site.github.add_labels, numbers[-1], site.repo.label)
                once(site, f"hand-over:{numbers[-1]}", lambda: None, add)
            site.woken.set()
    with site.store.transaction():
        phase = Phase.FAILED if progress.failed else Phase.BLOCKED if progress.reason else Phase.DONE
        if step.emits and phase is Phase.DONE:
            _tell(
                site, firing, step.emits, f"From the routine {firing.routine.name}.", fields=progress.output
            )
            site.woken.set()
        return _note(site, firing, step, phase=phase, issues=tuple(numbers))


def _taken(site: Site) -> list[tuple[Issue, str | None]]:
    """The issues that a finding must not repeat: the open ones, and slopd's that were turned down."""
    turned_down = (issue for issue in site.github.issues_by(site.login, "closed") if issue.turned_down)
    return [
        (issue, site.marker(issue))
        for issue in (*site.github.open_issues(), *turned_down)
        if not issue.is_pull
    ]


def _note(site: Site, firing: Firing, step: RoutineStep, **changes: Any) -> Firing:
    progress = replace(firing.steps.get(step.name, Progress()), **changes)
    return site.store.firings.save(replace(firing, steps={**firing.steps, step.name: progress}))


def _tell(site: Site, firing: Firing, kind: str, message: str, **data: Any) -> None:
    site.store.events.add(
        kind, message, site.key, routine=firing.routine.name, **asdict(firing.origin), **data
    )
    site.woken.set()  # it may fire another
