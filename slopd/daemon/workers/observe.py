"""Reads the forge, git and the store into the frozen facts that one worker's decision rests on."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import takewhile

from slopd.daemon.base.guard import check_guard
from slopd.daemon.base.health import base_checks, read_base, since_green
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.people.comments import cancelled_at
from slopd.daemon.people.remarks import read_discussion
from slopd.daemon.workers.history import is_edited_by_bots, read_contributions
from slopd.daemon.workers.purpose import carried_over, read_purpose
from slopd.model.agent import Trouble
from slopd.model.change import Merged
from slopd.model.forge import Issue, IssueEvent, Pull
from slopd.model.proof import Plan
from slopd.model.repo import Base, CiStatus, CommitChecks
from slopd.model.worker import Status, Worker
from slopd.rules.base.checks import tally
from slopd.rules.base.health import APPEAR
from slopd.rules.people.stops import opening
from slopd.rules.workers.feedback import Discussion, authors_to_look_up, reviewed_commits
from slopd.rules.workers.merge_queue import has_turn
from slopd.rules.workers.polling import labellers_to_look_up, needs_pull_details
from slopd.rules.workers.proof import verdict
from slopd.rules.workers.purpose import Purpose
from slopd.rules.workers.situation import BranchFacts, Contributions, Parts, PullFacts, Situation, Update
from slopd.workspace.clone import Clone

_LAG, _RECENT = timedelta(seconds=25), 50


def observe(repo: WatchedRepo, worker: Worker) -> Situation:
    store, merging, idle = repo.store, worker.status is Status.MERGING, worker.run is None
    if merging:
        repo.clear_caches()
    # The issue goes first: a merge closes it, and must not look like a person closing it.
    issue = None if worker.revert else _issue(repo, worker)
    events = read_events(repo, issue) if issue else ()
    facts = _pull_facts(repo, worker, worker.pull) if worker.pull else None
    is_open = facts is None or facts.pull.open
    if worker.adopted and not is_open:  # to see who closed it
        events = repo.forge.events(worker.issue)
    remote = _remote(repo, worker, facts.pull if facts else None) if idle and is_open else worker.work.pushed
    if merging and is_open:
        check_guard(repo)
    # The merge call pins the head but not the base, so the base is read last.
    state = repo.state
    if (is_open and (merging or remote != worker.work.pushed)) or state.base is None:
        base = read_base(repo, afresh=True)
    else:
        base = state.base
    purpose = None
    if worker.adopted and issue and is_open:
        purpose = read_purpose(repo, worker.adopted, issue, base.tip, worker.work.head)
    branch = _branch(repo, worker, base, remote, idle and is_open, purpose)
    if facts and tally(state.guard.required, facts.ci).failed:
        facts = replace(facts, fork_ci=base_checks(repo, branch.fork))
    now, run = repo.clock.now(), store.runs.get(worker.run)
    if facts and is_open and is_edited_by_bots(repo, worker, facts.pull, run):
        facts = replace(facts, is_edited_by_bots=True)
    at_budget = run is not None and run.report.trouble is Trouble.BUDGET
    return Situation(
        now=now,
        settings=repo.settings,
        config=repo.config,
        state=repo.state,
        base=base,
        worker=worker,
        issue=issue,
        branch=branch,
        pull=facts,
        events=events,
        labellers=frozenset(filter(repo.may_label, labellers_to_look_up(events, worker, repo.config))),
        found_pull=_found_pull(repo, worker),
        cancelled_at=_cancelled_at(repo, worker, issue, events),
        landed=landed(repo, worker) if facts and is_open else None,
        history=since_green(repo, base) if worker.revert and base.ci is CiStatus.RED else (),
        purpose=purpose,
        proof_plan=_proof_plan(repo, worker, branch) if idle and is_open else None,
        run=run,
        spent_usd=store.spent_on(worker),
        spent_today_usd=store.runs.spent_today() if at_budget else 0,
        parts=read_parts(repo, worker),
        contributions=read_contributions(repo, worker, base.tip) if merging and is_open else Contributions(),
        has_turn=worker.queued_at is None
        or has_turn(worker, store.workers.unsettled(repo.key), repo.settings, now),
    )


def read_parts(repo: WatchedRepo, whole: Worker) -> Parts:
    if not (numbers := whole.parts):
        return Parts()
    labelled = frozenset(issue.number for issue in repo.forge.labelled(repo.config.label))
    parts = Parts(repo.store.workers.latest(repo.key, numbers), labelled)
    others = filter(None, map(repo.forge.issue, set(numbers) - labelled - parts.delivered))
    return replace(parts, completed=frozenset(i.number for i in others if not (i.open or i.turned_down)))


def landed(repo: WatchedRepo, worker: Worker) -> str | None:
    """After a merge call without an answer, git tells what came of it: the API can lag."""
    if repo.store.journal.entry(repo.key, f"merge:{worker.pull}").sent_at is None:
        return None
    clone, work = repo.clone, worker.work
    newer = takewhile(lambda c: c.sha != work.fork, clone.history(read_base(repo, afresh=True).tip, _RECENT))
    return next((c.sha for c in reversed([*newer]) if clone.tree(c.sha) == clone.tree(work.head)), None)


def _issue(repo: WatchedRepo, worker: Worker) -> Issue | None:
    if worker.status is Status.MERGING:
        return repo.forge.issue(worker.issue)
    listed = dict(repo.open_pulls()) if worker.adopted else repo.forge.labelled(repo.config.label)
    return next((issue for issue in listed if issue.number == worker.issue), None) or repo.forge.issue(
        worker.issue
    )


def read_events(repo: WatchedRepo, issue: Issue) -> Sequence[IssueEvent]:
    """Read again when the issue has changed."""
    if (events := repo.events.get(issue)) is None:
        events = repo.forge.events(issue.number)
        if _is_at_rest(repo, issue.updated_at):
            repo.events[issue] = events
    return events


def _cancelled_at(
    repo: WatchedRepo, worker: Worker, issue: Issue | None, events: Sequence[IssueEvent]
) -> datetime | None:
    events = [*events, opening(issue)] if worker.adopted and issue else events
    labelling = next((e for e in events if e.id == worker.label_event), None)
    return (
        cancelled_at(repo, worker.issue, labelling) if labelling and worker.id not in repo.caught_up else None
    )


def _found_pull(repo: WatchedRepo, worker: Worker) -> Pull | None:
    """Looked for only at the first look, which is when a restore may have happened."""
    is_known = worker.pull or worker.split or worker.id in repo.caught_up
    pull = None if is_known else repo.pull_from(worker.work.branch)
    return pull if pull and repo.may_adopt(pull) else None


def _pull_facts(repo: WatchedRepo, worker: Worker, number: int) -> PullFacts:
    forge = repo.forge
    # The rules do not show every queue that is demanded, and an admin's merge would jump it.
    # It is asked first, or a pull request that has left the queue by merging would look dropped.
    queue = forge.queue.state(number) if forge.queue and worker.status is Status.MERGING else None
    pull = forge.pull(number)
    if queue and queue.required != repo.state.has_queue:
        repo.store.repos.update(repo.key, has_queue=queue.required)
    if not needs_pull_details(worker, pull):
        return PullFacts(pull, queue=queue)
    said = _discussion(repo, worker, pull)
    is_new = repo.clock.now() - max(worker.since, worker.work.pushed_at or worker.since) < APPEAR
    ci = forge.checks(pull.head, is_new=is_new) if pull.head == worker.work.head else CommitChecks()
    return PullFacts(pull, ci, discussion=said, queue=queue)


def _discussion(repo: WatchedRepo, worker: Worker, pull: Pull) -> Discussion:
    """Read again when the pull request has changed: a comment or review changes its time."""
    if (known := repo.discussions.get(pull)) is None:
        known = read_discussion(repo, pull.number), set()
        if pull.updated_at and _is_at_rest(repo, pull.updated_at):
            repo.discussions[pull] = known
    said, writers = known
    writers.update(
        a for a in authors_to_look_up(said, worker, repo.config) - writers if a and repo.is_writer(a)
    )
    said = replace(said, writers=frozenset(writers))
    return replace(said, changes={each: _change_at(repo, worker, each) for each in reviewed_commits(said)})


def _is_at_rest(repo: WatchedRepo, updated_at: datetime) -> bool:
    """The forge's times are coarse and its lists can lag, so a recent change may hide another."""
    return repo.clock.now() - updated_at > _LAG


def _change_at(repo: WatchedRepo, worker: Worker, commit: str) -> str | None:
    base = repo.state.base
    if base and repo.clone.fetch_commit(repo.remote, commit) and repo.clone.merge_base(base.tip, commit):
        change = repo.clone.change(base.tip, commit)
        return change.content if change.content in worker.work.lineage else change.id  # as older ids were
    return None


def _remote(repo: WatchedRepo, worker: Worker, pull: Pull | None) -> str | None:
    """Where the branch is on the forge. Git is asked when the API hints at a move, or cannot say."""
    branch, pushed = worker.work.branch, worker.work.pushed
    if pull:
        return pushed if pull.head == pushed else repo.clone.fetch(repo.remote, branch)
    if worker.status not in (Status.VERIFYING, Status.WAITING_ANSWER):
        return pushed
    if branch not in repo.tips:
        repo.tips[branch] = repo.clone.fetch(repo.remote, branch)
    return repo.tips[branch]


def _branch(
    repo: WatchedRepo, worker: Worker, base: Base, remote: str | None, idle: bool, purpose: Purpose | None
) -> BranchFacts:
    clone, work, head = repo.clone, worker.work, worker.work.head
    rewritten = clone.contains(head, work.fork) and not clone.contains(base.tip, work.fork)
    fork = work.fork if rewritten else clone.merge_base(base.tip, head) or work.fork
    change = clone.change(fork, head)
    if not idle:
        return BranchFacts(change, fork, remote=remote)
    moved = remote if remote not in (work.pushed, head) else None
    forced = work.pushed if moved and work.pushed and not clone.contains(moved, work.pushed) else None
    facts = BranchFacts(
        change,
        fork,
        update=_update(repo, worker, base.tip, rewritten, purpose) if fork != base.tip else None,
        remote=remote,
        joined=_joined(repo, worker, moved, forced, fork) if moved else None,
        joined_at=forced,
        only_updated=bool(moved and work.pushed and _only_updates(repo.clone, work.pushed, moved, base.tip)),
        unpushed=tuple(sorted(set(change.paths) & set(clone.changed_paths(remote or fork, head)))),
    )
    if worker.pull:
        merged = facts.update and facts.update.merged.commit
        before, after = map(repo.instructions.at, (base.tip, merged or head))
        facts = replace(facts, instructions=before.sources | after.sources)
    if head in (work.pushed, fork):
        return facts
    published = (fork, *filter(None, [work.pushed]))
    marked = set.intersection(*({*clone.conflict_markers(sha, head)} for sha in published))
    leaks = repo.scan(head, published, frozenset(repo.context.redact.forms))
    return replace(facts, marked=tuple(sorted(marked)), leaks=leaks)


def _proof_plan(repo: WatchedRepo, worker: Worker, branch: BranchFacts) -> Plan | None:
    config = repo.config
    if not verdict.is_wanted(worker, config) or verdict.settled_proof(worker, config):
        return None
    plan = repo.plan_proof(branch.fork, worker.work.head, verdict.terms_of(config))
    return replace(plan, proof=replace(plan.proof, survey=repo.context.redact.deep(plan.proof.survey)))


def _only_updates(clone: Clone, old: str, new: str, tip: str) -> bool:
    fork = clone.merge_base(tip, new)
    return fork is not None and clone.merge_tree(old, fork).tree == clone.tree(new)


def _update(repo: WatchedRepo, worker: Worker, tip: str, rewritten: bool, purpose: Purpose | None) -> Update:
    clone, work = repo.clone, worker.work
    message = f"Merge {repo.forge.info.base} into {work.branch}"
    if worker.adopted and worker.adopted.author == "dependabot[bot]" and purpose and not purpose.is_altered:
        message += "\n\n[dependabot skip]"  # or it would stop rebasing the branch
    merged = repo.merge(work.head, tip, message, work.fork if rewritten else None)
    if rewritten and merged.commit and work.pushed is None:  # the dropped commits need never go back
        merged = Merged(clone.commit(clone.tree(merged.commit), (tip,), f"Work on #{worker.issue}"), ())
    return Update(merged, clone.change(tip, merged.commit) if merged.commit else None, rewritten)


def _joined(repo: WatchedRepo, worker: Worker, remote: str, forced: str | None, fork: str) -> Merged | None:
    """None: the person's head is simply taken, since slopd has nothing unpushed that could go with it."""
    work = worker.work
    if work.head == (work.pushed or work.fork) or repo.clone.contains(remote, work.head):
        return None
    if forced is None and repo.clone.contains(work.head, remote):
        return Merged(work.head, ())
    if worker.adopted:  # a merge would bring back what its author has dropped
        return carried_over(repo.clone, work, fork, remote)
    return repo.merge(work.head, remote, f"Merge the new commits of {work.branch}", forced)
