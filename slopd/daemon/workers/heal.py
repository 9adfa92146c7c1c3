"""Part of step 2: when the base turns red, run it again, then revert slopd's own merge or file a report."""

from dataclasses import replace

from slopd.daemon.base.health import base_checks, since_green
from slopd.daemon.core.ci_logs import ci_evidence, rerun
from slopd.daemon.core.paths import short_branch
from slopd.daemon.core.repository import LOCAL_TROUBLE, WatchedRepo, log_trouble
from slopd.daemon.workers.perform import store_step
from slopd.model.forge import Check
from slopd.model.reason import Cause
from slopd.model.repo import Base, CiStatus, Incident
from slopd.model.worker import Revert, Status, Worker
from slopd.rules.base.checks import causes, tally
from slopd.rules.base.health import DEPTH, failing_checks
from slopd.rules.workers import blame
from slopd.rules.workers.actions import move
from slopd.rules.workers.diagnostics import BASE
from slopd.workspace.sealing import commits_since

_MOST_COMMITS = 250  # that one rebase merge can put on the base


def heal_base(repo: WatchedRepo, base: Base) -> None:
    state = repo.state
    try:
        if state.health.status is not CiStatus.RED:
            if state.incident:
                _end_incident(repo, state.incident)
        elif base.ci is CiStatus.RED and not state.paused:
            _treat(repo, base, state.incident or _note(repo, Incident(repo.clock.now())))
    except LOCAL_TROUBLE as error:  # work in flight goes on
        log_trouble(repo, "", error)


def _treat(repo: WatchedRepo, base: Base, incident: Incident) -> None:
    reverting = repo.store.workers.get(incident.revert) if incident.revert else None
    if incident.report or (reverting and not reverting.settled):
        return
    if reverting and reverting.reason.cause is Cause.BLAME_MOVED:
        incident, reverting = _note(repo, Incident(repo.clock.now())), None
    history = since_green(repo, base)
    newest = base_checks(repo, next((commit.sha for commit, ci in history if ci is CiStatus.RED), base.tip))
    failed = tally(failing_checks(repo.state.guard.required, base.failing), newest).failed
    if incident.rerun is None:
        jobs = tuple(check for check in failed if check.is_job)
        incident = _note(repo, replace(incident, rerun=rerun(repo, jobs, "base")))
    found = blame.find_suspects(history)
    if blame.is_awaited(incident, failed, found, repo.clock.now()):
        return
    evidence = ci_evidence(repo, checks := causes(failed, newest))
    cause = (
        blame.why_revert_did_not_help(reverting)
        if reverting
        else _revert(repo, base, incident, found, evidence)
    )
    if cause:
        _report(repo, base, incident, found, cause, checks, evidence)


def _revert(
    repo: WatchedRepo, base: Base, incident: Incident, found: blame.Blame, evidence: str
) -> str | None:
    """Starts a revert, or says why not."""
    clone, workers = repo.clone, repo.store.workers
    culprit, commit, before = _own_merge(repo, base, found)
    if (cause := blame.objection(found, culprit, repo.config.revert)) or not culprit:
        return cause
    if not culprit.settled:
        return None  # its issue is being closed; next cycle
    undone = clone.merge_tree(base.tip, before, commit)
    is_clean = undone.clean and undone.tree != clone.tree(base.tip)
    if cause := blame.hindrance(culprit, workers.unsettled(repo.key), is_clean):
        return cause
    message = f"{blame.revert_title(culprit)}\n\nThis reverts commit {commit}."
    head = clone.commit(undone.tree, (base.tip,), message)
    branch = blame.revert_branch(culprit, workers.of_issue(repo.key, culprit.issue))
    remote = clone.fetch(repo.remote, branch)
    if remote and clone.change(base.tip, remote).id == clone.change(base.tip, head).id:
        head = remote  # made before the database was restored
    adopted = culprit.adopted is not None
    try_again = not (culprit.setback or adopted)
    revert = Revert(
        culprit.pr.number, commit, base.failing, evidence, try_again, found.suspects[0].sha, adopted
    )
    fork = clone.merge_base(base.tip, head) or base.tip
    worker = blame.revert_worker(culprit, revert, branch, fork, head, repo.clock.now())
    clone.keep(f"work/{short_branch(worker)}", head)
    with repo.store.transaction():
        _note(repo, replace(incident, revert=workers.save(worker).id))
    return None


def _own_merge(repo: WatchedRepo, base: Base, found: blame.Blame) -> tuple[Worker | None, str, str]:
    """slopd's merge that all the suspects are part of, its commit, and the one before it.

    A squash or a merge adds one commit and a rebase several, so the merge is known by its change.
    """
    suspects = {commit.sha for commit in found.suspects}
    recent = {commit.sha for commit in repo.clone.history(base.tip, DEPTH)}
    for worker in repo.store.workers.merged(repo.key, DEPTH):
        if worker.merge and worker.merge.by_slopd and (merged := worker.merge.commit or "") in recent:
            if not repo.clone.fetch_commit(repo.remote, worker.work.head):
                continue
            if merged == worker.work.head:  # a fast-forward, whose first parents need not pass its fork
                if suspects <= {each.sha for each in commits_since(repo.clone, merged, [worker.work.fork])}:
                    return worker, merged, worker.work.fork
                continue
            own, content = {merged}, repo.clone.change(worker.work.fork, worker.work.head).content
            for commit in repo.clone.history(merged, _MOST_COMMITS)[1:]:
                if repo.clone.change(commit.sha, merged).content == content:
                    if suspects <= own:
                        return worker, merged, commit.sha
                    break
                if commit.sha == worker.work.fork:
                    break
                own.add(commit.sha)
    return None, "", ""


def _report(
    repo: WatchedRepo,
    base: Base,
    incident: Incident,
    found: blame.Blame,
    cause: str,
    checks: tuple[Check, ...],
    evidence: str,
) -> None:
    key = f"{BASE}{found.suspects[-1].sha[:12] if found.has_green else 'unclear'}"
    if repo.store.journal.entry(repo.key, key).result is not None:  # the same commit, in an earlier incident
        key += f":{incident.since:%Y%m%dT%H%M%S}"
    post = blame.diagnostic(key, repo.forge.info.base, base.failing, found, cause, checks, evidence)
    with repo.store.transaction():
        repo.store.journal.plan(repo.key, post)
        _note(repo, replace(incident, report=key))
        step = "slopd files an issue with the suspects. Mend the base, and it goes on."
        repo.store.events.add("base.unhealed", cause, repo.key, warning=True, commit=base.tip, next_step=step)


def _end_incident(repo: WatchedRepo, incident: Incident) -> None:
    if incident.revert and not (worker := repo.store.workers.get(incident.revert)).status.ended:
        if worker.status is Status.MERGING:
            return  # the merge may have landed; its next step tells
        store_step(repo, worker, move(worker, Status.CANCELLED, Cause.BASE_RECOVERED()))
    if incident.report and not (report := repo.store.journal.entry(repo.key, incident.report)).result:
        if report.sent_at:
            return  # it may have been filed, and is closed once that is known
        repo.store.journal.done(
            repo.key, incident.report, 0
        )  # too late to file, and nothing must wait for it
    repo.store.repos.update(repo.key, incident=None)


def _note(repo: WatchedRepo, incident: Incident) -> Incident:
    repo.store.repos.update(repo.key, incident=incident)
    return incident
