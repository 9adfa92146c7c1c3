"""Step 3: reads each labelled issue, asks the rules, and stores its worker or the reason why it waits."""

from dataclasses import replace
from functools import partial
from itertools import count

from slopd.daemon.base.health import fetch_tags
from slopd.daemon.core.repository import LOCAL_TROUBLE, WatchedRepo, reason_for
from slopd.daemon.people.comments import cancelled_at, status_comment_on
from slopd.daemon.people.quotes import quoting_on
from slopd.daemon.people.remarks import note_comments, remarks_on, remarks_on_earlier_pulls
from slopd.daemon.workers.calls import follow_calls
from slopd.daemon.workers.observe import read_parts
from slopd.forges.errors import Refused, unless_gone
from slopd.model.event import Origin
from slopd.model.forge import Issue, IssueEvent, IssueText, Pull
from slopd.model.reason import Cause, Reason
from slopd.model.repo import Base, CiStatus, RepoState, Waiting
from slopd.model.worker import Status, Worker
from slopd.rules.core.branches import branch_name
from slopd.rules.core.current_reason import standstill
from slopd.rules.core.explain import explain
from slopd.rules.core.polling import is_in_reserve
from slopd.rules.people.stops import undone_closing
from slopd.rules.routines.firings import origin_in
from slopd.rules.workers import adoption, claims, refusals
from slopd.rules.workers.actions import merged
from slopd.rules.workers.claims import Candidate, Read, Refusal, StartingPoint
from slopd.rules.workers.labels import FIX_BASE, in_order
from slopd.rules.workers.split import parent_of
from slopd.rules.workers.trust import is_own_app

_NO_TEXT = IssueText("", "", ())


def claim_issues(repo: WatchedRepo, base: Base) -> None:
    store, state, waiting = repo.store, repo.state, []
    pulls = dict(adoption.offered(repo.open_pulls(), repo.config))
    issues = [*in_order(_labelled(repo, base), repo.config), *pulls]
    latest = store.workers.latest(repo.key, [issue.number for issue in issues])
    workers = store.workers.unsettled(repo.key)
    # Issues and pull requests have their own places, so that neither can crowd out the other.
    unfinished = {
        False: sum(not (w.status.ended or w.split or w.adopted) for w in workers),
        True: sum(map(adoption.takes_a_place, workers)),
    }
    for issue in issues:
        pull = pulls.get(issue)
        candidate = _candidate(repo, state, base, issue, latest.get(issue.number), unfinished[issue.is_pull])
        decide = partial(adoption.decide, pull=pull) if pull else claims.decide
        try:
            while isinstance(answer := decide(candidate), Read):
                candidate = _read(repo, candidate, answer, pull)
            if isinstance(answer, Worker):
                _store(repo, answer, candidate.last)
                unfinished[issue.is_pull] += 1
        except LOCAL_TROUBLE as error:
            answer = reason_for(repo, error)
        if isinstance(answer, Refusal):
            if answer.post:
                store.journal.plan(repo.key, answer.post)
            repo.refused_issues[issue], answer = answer, answer.reason
        if isinstance(answer, Reason):
            item = Waiting(issue.number, repo.context.redact(issue.title), answer)
            waiting.append(adoption.waiting(item, candidate, pull) if pull else item)
    before = store.memos.waiting.get(repo.key) or ()
    _follow_departures(repo, before, {issue.number for issue in issues})
    follow_calls(repo, base, issues, {item.issue for item in (*before, *waiting) if item.tried})
    if tuple(waiting) != before:
        _record(repo, before, tuple(waiting))
    _tell_refusals(repo, {issue.number: issue for issue in issues}, waiting)


def _tell_refusals(repo: WatchedRepo, issues: dict[int, Issue], waiting: list[Waiting]) -> None:
    journal = repo.store.journal
    if refused := [(issues[item.issue], item) for item in waiting if refusals.is_refused(item)]:
        told = {
            key: at for prefix in refusals.PREFIXES for key, at in journal.times(repo.key, prefix).items()
        }
        for post in refusals.refusal_posts(refused, told, repo.clock.now()):
            journal.plan(repo.key, post)


def _labelled(repo: WatchedRepo, base: Base) -> list[Issue]:
    """Fixes for the base are rare while it is green, so then they are asked for only now and then."""
    issues = repo.forge.labelled(repo.config.label)
    if CiStatus.RED in (base.ci, repo.state.health.status) or repo.may_have_fixes:
        fixes = repo.forge.labelled(FIX_BASE)
        issues, repo.may_have_fixes = issues + fixes, bool(fixes)
    return list({issue.number: issue for issue in issues}.values())


def _candidate(
    repo: WatchedRepo, state: RepoState, base: Base, issue: Issue, last: Worker | None, unfinished: int
) -> Candidate:
    """The facts that cost no request."""
    workers, marker = repo.store.workers, repo.marker(issue)
    parent = workers.last(repo.key, whole) if (whole := parent_of(marker)) else None
    return Candidate(
        now=repo.clock.now(),
        uptime=repo.clock.elapsed(),
        settings=repo.settings,
        config=repo.config,
        state=state,
        base=base,
        issue=issue,
        marker=marker,
        last=last,
        parent=parent,
        delivered=read_parts(repo, parent).delivered if parent else (),
        unfinished=unfinished,
        is_quota_low=is_in_reserve(*repo.forge.client.quota),
        refusal=repo.refused_issues.get(issue),
        text=repo.text_of(issue) if issue.is_pull else repo.texts.get(issue.number) or _NO_TEXT,
    )


def _read(repo: WatchedRepo, c: Candidate, what: Read, pull: Pull | None) -> Candidate:
    forge, number = repo.forge, c.issue.number
    try:
        match what:
            case Read.EVENTS:
                return replace(c, events=forge.events(number))
            case Read.WRITERS:
                people = (p for p in c.people if p and not repo.config.is_listed_bot(p))
                return replace(c, writers={p for p in people if is_own_app(p, repo.login) or repo.writes(p)})
            case Read.BLOCKERS:
                return replace(c, is_blocked=forge.is_blocked(c.issue))
            case Read.TEXT:
                text, redact = forge.text(number), repo.context.redact
                repo.texts[number] = text = replace(text, title=redact(text.title), body=redact(text.body))
                forge.client.refresh()  # a rename is an event, and must not slip in before the text was read
                return replace(c, text=text, is_text_fresh=True, events=None, writers=None)
            case Read.QUOTES:
                return replace(c, quoting=quoting_on(repo, number), writers=None)
            case Read.START:
                return replace(c, start=_takeover_point(repo, c, pull) if pull else _starting_point(repo, c))
    except Refused as refusal:  # charged, and likely to be repeated
        return replace(c, denied=reason_for(repo, refusal))


def _starting_point(repo: WatchedRepo, c: Candidate) -> StartingPoint:
    closed, origin = None, Origin(untrusted=True)
    for attempt in count(1):
        branch = branch_name(c.issue.number, attempt)
        pull = repo.pull_from(branch)
        if pull and not repo.may_adopt(pull):
            continue
        if pull is None or pull.open:
            break
        closed = pull
    if not c.parent and (number := parent_of(c.marker)) and (whole := repo.forge.issue(number)):
        origin = origin_in(repo.marker(whole))
    fetch_tags(repo)  # a release does not move the base
    remote = repo.clone.fetch(repo.remote, branch)
    fork = repo.clone.merge_base(c.base.tip, remote) if remote else None
    stop = cancelled_at(repo, c.issue.number, c.last_labelling, pull.number if pull else None, c.last is None)
    return StartingPoint(branch, remote, fork or c.base.tip, pull, closed, stop, origin, _closing(repo, c))


def _takeover_point(repo: WatchedRepo, c: Candidate, pull: Pull) -> StartingPoint:
    if not adoption.is_bots_own_branch(c, pull) and repo.forge.rules.is_protected(pull.branch):
        return StartingPoint(pull.branch, None, c.base.tip, pull, None, None, Origin(), is_protected=True)
    fetch_tags(repo)
    remote = repo.clone.fetch(repo.remote, pull.branch)
    fork = repo.clone.merge_base(c.base.tip, remote) if remote else None
    stop = cancelled_at(repo, pull.number, c.last_labelling, pull.number, c.last is None)
    return StartingPoint(
        pull.branch, remote, fork or c.base.tip, pull, None, stop, Origin(), _closing(repo, c)
    )


def _closing(repo: WatchedRepo, c: Candidate) -> IssueEvent | None:
    """One that stopped a try which the database has lost. The status comment shows that there was one."""
    status = None if c.last and c.last.retry else status_comment_on(repo, c.issue.number)
    was_tried = status and (status.updated_at or status.at) >= c.last_labelling.at
    events = [e for e in c.events or () if not (c.is_bots and e.actor == c.issue.author)]
    return undone_closing(events, c.last_labelling, repo.may_label) if was_tried else None


def _store(repo: WatchedRepo, worker: Worker, last: Worker | None) -> None:
    remarks = remarks_on(repo, worker.issue) + remarks_on_earlier_pulls(repo, worker)
    comments = repo.forge.comments(worker.issue)
    with repo.store.transaction():
        repo.store.memos.remarks.put(tuple(remarks), f"{repo.key}#{worker.issue}")
        note_comments(repo, worker.issue, comments)
        if worker.pull and not (last or worker.adopted):  # a lost database knew what its footer says
            repo.store.memos.shown.put("unknown", f"{repo.key}#{worker.pull}")
        if last and last.id != worker.id:
            repo.store.workers.save(replace(last, retry=False))
        repo.caught_up.add(repo.store.workers.save(worker).id)


def _follow_departures(repo: WatchedRepo, before: tuple[Waiting, ...], labelled: set[int]) -> None:
    """Issues that were closed or unlabelled after their worker had ended."""
    workers = repo.store.workers
    for worker in workers.latest(repo.key, [w.issue for w in before if w.issue not in labelled]).values():
        if worker.pull and claims.may_be_merged_by_hand(worker):
            pull = unless_gone(partial(repo.forge.pull, worker.pull))
            if pull and pull.merged:
                workers.save(merged(worker, pull.merge_commit).worker)
            elif pull and not pull.open and worker.adopted and worker.status is Status.FAILED:
                workers.save(adoption.closed(worker, pull, repo.forge.events(pull.number)))
    for worker in workers.unsettled(repo.key):
        if worker.retry and worker.settled and worker.issue not in labelled:
            issue = repo.forge.issue(worker.issue)
            if issue and (in_order([issue], repo.config) or adoption.is_covered(issue, repo.config)):
                repo.may_have_fixes |= issue.has_label(FIX_BASE)
                continue  # the list lags behind a reopening
            reason = Cause.CANNOT_RETRY(label=repo.config.label, issue=worker.issue)
            if issue and issue.is_pull:
                reason = Cause.CANNOT_ADOPT(issue=worker.issue)
            with repo.store.transaction():
                workers.save(replace(worker, retry=False))
                repo.store.events.add_reason("retry.refused", reason, repo.key, worker.issue)


def _record(repo: WatchedRepo, before: tuple[Waiting, ...], waiting: tuple[Waiting, ...]) -> None:
    known, held = {item.issue: item.reason for item in before}, standstill(repo.state)
    with repo.store.transaction():
        repo.store.memos.waiting.put(waiting, repo.key)
        for item in waiting:
            if item.reason not in (held, known.get(item.issue)) and explain(item.reason).needs_you:
                if item.issue in known and repo.store.journal.entry(repo.key, refusals.key_of(item)).result:
                    continue  # a pause or a full queue had only hidden it
                repo.store.events.add_reason("issue.skipped", item.reason, repo.key, item.issue)
