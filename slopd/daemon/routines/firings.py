"""Takes each firing through its steps. They run like any other run, at lower priority."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

from slopd.daemon.core.journal import change_once
from slopd.daemon.core.posts import send_post
from slopd.daemon.core.repository import LOCAL_TROUBLE, WatchedRepo, log_trouble
from slopd.forges.errors import Refused
from slopd.model.repo import Base
from slopd.model.routine import Firing, Phase, RoutineStep
from slopd.model.run import Job, Run
from slopd.rules.routines import firings
from slopd.rules.routines.firings import Taken, progress_of
from slopd.rules.runs.dispatch import next_try

_ENDINGS = {Phase.DONE: "routine.finished", Phase.BLOCKED: "routine.blocked", Phase.FAILED: "routine.failed"}


def advance_firings(repo: WatchedRepo, base: Base) -> None:
    """One firing of a routine at a time, oldest first."""
    busy = set()
    for firing in repo.store.firings.unfinished(repo.key):
        if firing.routine.name in busy:
            continue
        try:
            firing = _advance(repo, replace(firing, commit=firing.commit or base.tip))
        except LOCAL_TROUBLE as error:
            log_trouble(repo, f": routine {firing.routine.name}", error)
        if not firing.phase.ended:
            busy.add(firing.routine.name)


def _advance(repo: WatchedRepo, firing: Firing) -> Firing:
    for step in firing.routine.steps:
        run = repo.store.runs.get(progress_of(firing, step).run)
        if run and run.result:
            firing = _record_run(repo, firing, step, run)
        if progress_of(firing, step).phase is Phase.FILING:
            firing = _file_findings(repo, firing, step)
    for step in firings.due_steps(firing):
        firing = _begin(repo, firing, step)
    if ending := firings.conclusion(firing):
        phase, reason = ending
        firing = replace(firing, phase=phase, reason=reason, ended_at=repo.clock.now())
        message, hint = f"The routine {firing.routine.name} has ended. {reason}", "See `slopd routines list`."
        with repo.store.transaction():
            repo.store.firings.save(firing)
            _emit(repo, firing, _ENDINGS[phase], message, warning=phase is not Phase.DONE, next_step=hint)
    return firing


def _begin(repo: WatchedRepo, firing: Firing, step: RoutineStep) -> Firing:
    if progress_of(firing, step).cost_usd >= (budget := _budget(repo, step)):
        repo.woken.set()  # to file what it has found
        return _save(repo, firing, step, phase=Phase.FILING, reason=f"Its budget of ${budget:.2f} is spent.")
    taken = _taken(repo) if step.max_issues else ()
    return _start(repo, firing, step, firings.job_for(firing, step, taken, budget, repo.clock.now()))


def _budget(repo: WatchedRepo, step: RoutineStep) -> float:
    return repo.settings.limits.issue_usd if step.budget_usd is None else step.budget_usd


def _start(repo: WatchedRepo, firing: Firing, step: RoutineStep, job: Job) -> Firing:
    with repo.store.transaction():
        run = repo.store.runs.add(Run(repo.key, None, None, job, repo.clock.now()))
        firing, runs = replace(firing, phase=Phase.RUNNING), (*progress_of(firing, step).runs, run.id)
        firing = _save(repo, firing, step, phase=Phase.RUNNING, run=run.id, runs=runs)
    repo.context.wake()
    return firing


def _record_run(repo: WatchedRepo, firing: Firing, step: RoutineStep, run: Run) -> Firing:
    retry, budget = next_try(run, repo.settings), _budget(repo, step)
    progress, job = firings.after_run(step, firing.steps[step.name], run, retry, budget)
    firing = replace(firing, steps={**firing.steps, step.name: progress})
    return _start(repo, firing, step, job) if job else repo.store.firings.save(firing)


def _file_findings(repo: WatchedRepo, firing: Firing, step: RoutineStep) -> Firing:
    progress, label, numbers = firing.steps[step.name], repo.config.label, []
    if not progress.sifted:  # stored first: after a crash, its own new issues would look like duplicates
        wanted = progress.findings and step.max_issues
        findings = firings.new_findings(progress.findings, _taken(repo), step.max_issues) if wanted else ()
        firing = _save(repo, firing, step, findings=findings, sifted=True)
    for finding in firing.steps[step.name].findings:
        post = firings.finding_post(firing, step, finding, label, repo.forge.info.abilities)
        try:
            numbers.append(number := send_post(repo, post))
        except Refused as refusal:
            return _save(repo, firing, step, phase=Phase.FAILED, issues=tuple(numbers), reason=f"{refusal}.")
        if firings.is_labelled(firing, step):
            add = partial(repo.forge.add_labels, number, label)
            change_once(repo, f"hand-over:{number}", number, "labeled", add)
            repo.woken.set()
    with repo.store.transaction():
        phase = firings.final_phase(progress)
        if step.emits and phase is Phase.DONE:
            message = f"From the routine {firing.routine.name}."
            _emit(repo, firing, step.emits, message, fields=progress.output)
        return _save(repo, firing, step, phase=phase, issues=tuple(numbers))


def _taken(repo: WatchedRepo) -> Taken:
    """The issues that a finding must not repeat: the open ones, and slopd's that were turned down."""
    closed = list(repo.forge.issues_by(repo.login, "closed"))
    turned_down = firings.turned_down(closed, repo.store.workers.latest(repo.key, [i.number for i in closed]))
    issues = (*repo.forge.open_issues(), *turned_down)
    return [(issue, repo.marker(issue)) for issue in issues if not issue.is_pull]


def _save(repo: WatchedRepo, firing: Firing, step: RoutineStep, **changes: Any) -> Firing:
    progress = replace(progress_of(firing, step), **changes)
    return repo.store.firings.save(replace(firing, steps={**firing.steps, step.name: progress}))


def _emit(repo: WatchedRepo, firing: Firing, kind: str, message: str, **data: Any) -> None:
    data = asdict(firing.origin) | data
    repo.store.events.add(kind, message, repo.key, routine=firing.routine.name, **data)
    repo.woken.set()  # it may fire another
