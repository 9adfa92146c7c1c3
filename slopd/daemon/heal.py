"""Part of step 2: when the base turns red, run it again, then revert slopd's own merge or file a report."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from loguru import logger

from slopd.daemon.failures import ci_evidence, rerun
from slopd.daemon.perform import store_step
from slopd.daemon.site import Site
from slopd.daemon.trouble import LOCAL_TROUBLE, why_of
from slopd.daemon.writes import journalled
from slopd.github.errors import Refused
from slopd.model.change import Commit
from slopd.model.github import Check, Required
from slopd.model.repo import Base, CommitChecks, Incident, Light
from slopd.model.why import Why
from slopd.model.worker import Revert, Status, Worker
from slopd.rules import heal
from slopd.rules.actions import move
from slopd.rules.checks import tally
from slopd.rules.health import light_of

_MOST_COMMITS = 250  # that one rebase merge can put on the base


def heal_base(site: Site, base: Base) -> None:
    state = site.state
    try:
        if state.health.status is not Light.RED:
            if state.incident:
                _end_incident(site, state.incident)
        elif base.light is Light.RED and not state.paused:
            _treat(site, base, state.incident or _note(site, Incident(site.clock.now())))
    except LOCAL_TROUBLE as error:  # work in flight goes on
        logger.warning("{}: {}", site.key, why_of(site, error).reason)


def _treat(site: Site, base: Base, incident: Incident) -> None:
    reverting = site.store.workers.get(incident.revert) if incident.revert else None
    if incident.report or (reverting and not reverting.settled):
        return
    failing = heal.failing_checks(site.state.guard.required, base.failing)
    history, failed = _history(site, base.tip, failing)
    if incident.rerun is None:
        jobs = tuple(check for check in failed if check.is_job)
        incident = _note(site, replace(incident, rerun=rerun(site, jobs, "base")))
    found = heal.blame(history)
    awaited = incident.rerun is None or any(check.id in incident.rerun for check in failed) or found.undecided
    if awaited and site.clock.now() - incident.since < heal.PATIENCE:
        return
    evidence = ci_evidence(site, failed)
    if reverting is None:
        cause = _revert(site, base, incident, found, evidence)
    elif reverting.status is Status.MERGED:
        cause = f"It reverted its own merge in #{reverting.pull}, and the base is still red."
    else:
        cause = f"It tried to revert its own merge. {reverting.why.reason}"
    if cause:
        _report(site, base, incident, found, cause, evidence)


def _history(
    site: Site, tip: str, failing: tuple[Required, ...]
) -> tuple[list[tuple[Commit, Light]], tuple[Check, ...]]:
    """The base back to its last green commit, and the newest failures on the way."""
    history, failed = [], list[Check]()
    for commit in site.clone.history(tip, heal.DEPTH):
        checks = site.ci.checks(commit.sha)
        history.append((commit, light := light_of(failing, CommitChecks(commit.sha, checks))))
        if light is Light.RED and not failed:
            failed += tally(failing, checks).failed
        if light is Light.GREEN:
            break
    return history, tuple(failed)


def _revert(site: Site, base: Base, incident: Incident, found: heal.Blame, evidence: str) -> str | None:
    """Starts a revert, or says why not."""
    clone, workers = site.clone, site.store.workers
    culprit, before = _own_merge(site, base, found)
    if (cause := heal.objection(found, culprit, site.repo.revert)) or not (culprit and culprit.merge_commit):
        return cause
    if not culprit.settled:
        return None  # its issue is being closed; next cycle
    if any(worker.issue == culprit.issue for worker in workers.unsettled(site.key)):
        return f"It would revert #{culprit.pull}, but #{culprit.issue} is being worked on again."
    undone = clone.merge_tree(base.tip, before, culprit.merge_commit)
    if not undone.clean or undone.tree == clone.tree(base.tip):
        return f"Its merge of #{culprit.pull} is to blame, but the revert conflicts with later commits."
    message = f"{heal.revert_title(culprit)}\n\nThis reverts commit {culprit.merge_commit}."
    head = clone.commit(undone.tree, (base.tip,), message)
    remote = clone.fetch(site.remote, heal.revert_branch(culprit))
    if remote and clone.change(base.tip, remote).id == clone.change(base.tip, head).id:
        head = remote  # made before the database was restored
    revert = Revert(
        culprit.pull or 0, culprit.merge_commit, base.failing, evidence, try_again=not culprit.setback
    )
    worker = heal.revert_worker(
        culprit, revert, clone.merge_base(base.tip, head) or base.tip, head, site.clock.now()
    )
    clone.keep(f"work/revert-{culprit.pull}", head)
    with site.store.transaction():
        _note(site, replace(incident, revert=workers.save(worker).id))
    return None


def _own_merge(site: Site, base: Base, found: heal.Blame) -> tuple[Worker | None, str]:
    """slopd's merge that all the suspects are part of, and the commit before it.

    A squash or a merge adds one commit and a rebase several, so the merge is known by its change.
    """
    suspects = {commit.sha for commit in found.suspects}
    recent = {commit.sha for commit in site.clone.history(base.tip, heal.DEPTH)}
    for worker in site.store.workers.merged(site.key, heal.DEPTH):
        if worker.merged_by_slopd and (merged := worker.merge_commit) and merged in recent:
            own = {merged}
            for commit in site.clone.history(merged, _MOST_COMMITS)[1:]:
                if worker.same_change(site.clone.change(commit.sha, merged).id):
                    if suspects <= own:
                        return worker, commit.sha
                    break
                if commit.sha == worker.fork:
                    break
                own.add(commit.sha)
    return None, ""


def _report(site: Site, base: Base, incident: Incident, found: heal.Blame, cause: str, evidence: str) -> None:
    key = f"diagnostic:base:{found.suspects[-1].sha[:12] if found.has_green else 'unclear'}"
    if site.store.journal.entry(site.key, key).result is not None:  # the same commit, in an earlier incident
        key += f":{incident.since:%Y%m%dT%H%M%S}"
    post = heal.diagnostic(key, site.github.info.base, base.failing, found, cause, evidence)
    with site.store.transaction():
        site.store.journal.plan(site.key, post)
        _note(site, replace(incident, report=key))
        step = "slopd files an issue with the suspects. Mend the base, and it goes on."
        site.store.events.add("base.unhealed", cause, site.key, warning=True, commit=base.tip, next_step=step)


def _end_incident(site: Site, incident: Incident) -> None:
    if incident.revert and not (worker := site.store.workers.get(incident.revert)).status.ended:
        why = Why("The base recovered without the revert, so the change stays.", "Nothing to do.")
        if worker.status is Status.MERGING:
            return  # the merge may have landed; its next step tells
        store_step(site, worker, move(worker, Status.CANCELLED, why))
    if incident.report:
        report = site.store.journal.entry(site.key, incident.report)
        if number := report.result:
            with suppress(Refused):
                journalled(site, f"close-report:{number}", partial(site.github.close_issue, number))
        elif report.sent_at:
            return  # it may have been filed, and is closed once that is known
        else:  # too late to file, and the next incident must not wait for it
            site.store.journal.done(site.key, incident.report, 0)
    site.store.repos.update(site.key, incident=None)


def _note(site: Site, incident: Incident) -> Incident:
    site.store.repos.update(site.key, incident=incident)
    return incident
