"""Which checks every pull request gets, by the base's workflows and by past runs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from slopd.model.forge import Check, CheckState, Pull, Required
from slopd.model.repo import CommitChecks
from slopd.rules.base.checks import running
from slopd.rules.base.expressions import GAP
from slopd.rules.base.workflows import Job
from slopd.rules.core.text import listing

_OPEN_EVENTS = ("pull_request", "pull_request_target", "push")
_UNSEEN = "no recent pull request had it"


@dataclass(frozen=True)
class Evidence:
    jobs: tuple[Job, ...] = ()  # of the base's workflow files
    pulls: tuple[tuple[Check, ...], ...] = ()  # what recent ones got while they were open
    base: tuple[Check, ...] = ()
    forks: bool = False  # some recent pull requests came from one


@dataclass(frozen=True)
class Candidate:
    check: Required  # its name has a GAP where the files do not tell it
    left_out: str = ""  # why

    @property
    def name(self) -> str:
        return self.check.name.replace(GAP, "*")


@dataclass(frozen=True)
class Gap:
    """Why a pull request may wait for a required check for ever."""

    why: str
    certain: bool


def while_open(heads: Sequence[tuple[Pull, CommitChecks]]) -> list[tuple[Check, ...]]:
    """The checks of each that has any. One whose CI still runs lacks some, so it is a last resort."""
    found = []
    for pull, commit in heads:
        starts = [run.created_at for run in commit.runs if run.created_at]
        # Times are in whole seconds. A run in the second of the closing is its own, unless it is the first.
        end = pull.closed_at
        late = [at for at in starts if end and (at > end or at == end > min(starts))]
        suites = {run.suite for run in commit.runs if run.created_at in late or run.event not in _OPEN_EVENTS}
        if checks := tuple(check for check in commit.checks if check.suite not in suites):
            found.append((checks, bool(running(commit))))
    return [checks for checks, runs in found if not runs] or [checks for checks, _ in found]


def never_reports(name: str, evidence: Evidence) -> str | None:
    """Why not, where the workflow files leave no doubt."""
    named = [job for job in evidence.jobs if job.is_named(name)]
    exact = [job for job in named if GAP not in job.name]
    if not exact or _is_from_elsewhere(name, evidence):
        return None
    return _why(exact[0]) if all(job.reports is False for job in named) else None


def gap_of(check: Required, evidence: Evidence) -> Gap | None:
    """The workflow files cannot tell which checks a pattern was meant for."""
    if not (check.pattern and any(sign in check.name for sign in "*?[{")):
        return gap(check.name, evidence)
    is_seen = any(check.names(each) for checks in evidence.pulls for each in checks)
    return Gap(_UNSEEN, certain=False) if evidence.pulls and not is_seen else None


def gap(name: str, evidence: Evidence) -> Gap | None:
    if why := never_reports(name, evidence):
        return Gap(why, certain=True)
    jobs, seen = _jobs_named(name, evidence), _seen(name, *evidence.pulls)
    on_base = _seen(name, evidence.base)
    if jobs and not any(job.reports for job in jobs):
        return Gap(_why(next((job for job in jobs if job.reports is None), jobs[0])), certain=False)
    if jobs and (seen or on_base or not evidence.pulls):
        return None
    if not jobs and _is_stray(name, [*seen, *on_base], evidence):
        # A workflow can post a check of any name, but then pull requests would have had it.
        return Gap("no workflow on the base has such a job", certain=not seen)
    if not seen:
        return Gap(_UNSEEN, certain=False) if evidence.pulls or not on_base else None
    lacking = sum(not _seen(name, checks) for checks in evidence.pulls)
    return (
        Gap(f"{lacking} of the last {len(evidence.pulls)} pull requests lacked it", False)
        if lacking
        else None
    )


def propose(evidence: Evidence, required: Sequence[Required] = ()) -> tuple[Candidate, ...]:
    """Every check that is known, those to require first. What is required already stays the choice."""
    ran = [check.name for checks in (*evidence.pulls, evidence.base) for check in checks]
    unnamed = (job for job in evidence.jobs if GAP in job.name and not any(map(job.is_named, ran)))
    # Of names that differ only in case, the one that pull requests get is the one to require.
    exact = [job for job in evidence.jobs if GAP not in job.name]
    exact.sort(key=lambda job: (bool(job.doubt), job.by_push))
    spellings = (*(check.name for check in required), *(job.name for job in exact), *ran)
    names = {name.casefold(): name for name in reversed(spellings)}.values()
    doubts = {name: _doubt(name, evidence) for name in names}
    if all(doubts.values()) and not evidence.pulls:
        doubts = {name: "" if _is_last_resort(name, evidence) else doubt for name, doubt in doubts.items()}
    sound = {name for name, doubt in doubts.items() if not doubt}
    for name in doubts:
        doubts[name] = _covered(_jobs_named(name, evidence), sound) or doubts[name]
    kept = {check.name: check for check in required if not never_reports(check.name, evidence)}
    if kept:
        doubts = {
            name: "" if name in kept else why or "it is not required now" for name, why in doubts.items()
        }
    found = [Candidate(kept.get(name) or _pinned(name, evidence), why) for name, why in doubts.items()]
    for job in {job.name + job.file * (job.name == GAP): job for job in reversed(list(unnamed))}.values():
        why = _covered([job], sound) or _why(job) or "its jobs are in another repository, and none has run"
        found.append(Candidate(Required(job.name), why))
    return tuple(sorted(found, key=lambda each: (bool(each.left_out), each.left_out, each.name)))


def is_open_to_choice(candidate: Candidate, evidence: Evidence) -> bool:
    found = gap(candidate.check.name, evidence)
    return GAP not in candidate.check.name and not (found and found.certain)


def choose(names: Iterable[str], candidates: Sequence[Candidate], evidence: Evidence) -> tuple[Required, ...]:
    """A person's own choice. Raises ValueError for one that would lock the repository."""
    known = {each.check.name.casefold(): each.check for each in candidates if GAP not in each.check.name}
    chosen = []
    for name in names:
        if (found := gap(name, evidence)) and found.certain:
            raise ValueError(f"No pull request could merge if {listing([name])} were required: {found.why}.")
        if name.casefold() not in known:
            raise ValueError(f"No workflow or recent run names a check {listing([name])}.")
        chosen.append(known[name.casefold()])
    return tuple(dict.fromkeys(chosen))


def _doubt(name: str, evidence: Evidence) -> str:
    jobs, seen = _jobs_named(name, evidence), _seen(name, *evidence.pulls)
    sound = [job for job in jobs if not job.doubt]
    if jobs and not sound:
        return _why(next((job for job in jobs if job.reports is not False), jobs[0]))
    if found := gap(name, evidence):
        return found.why
    if any(GAP not in job.name and not job.by_push for job in sound):
        return ""
    only_pushes = jobs and not any(job.reports and not job.by_push for job in jobs)
    if only_pushes and (evidence.forks or not evidence.pulls):
        return "it runs on pushes, which a fork's pull request does not make"
    if not evidence.pulls:
        return "" if any(GAP not in job.name for job in sound) else "it has been seen only on the base"
    if not all(_seen(name, checks) for checks in evidence.pulls):
        return "some recent pull requests lacked it" if seen else _UNSEEN
    idle = all(check.state in (CheckState.SKIPPED, CheckState.CANCELLED) for check in seen)
    return "it was skipped or cancelled on every recent pull request" if idle else ""


def _is_last_resort(name: str, evidence: Evidence) -> bool:
    """With no pull request to go by and no job meant for one: what any pushed branch is likely to get."""
    if jobs := _jobs_named(name, evidence):
        return not evidence.forks and any(
            job.by_push and not job.doubt and GAP not in job.name for job in jobs
        )
    return any(check.is_status for check in _seen(name, evidence.base))


def _covered(jobs: Sequence[Job], sound: set[str]) -> str:
    summaries = [sound.intersection(job.summaries) for job in jobs if job.reports is not False]
    return f"{listing([min(summaries[0])])} covers it" if summaries and all(summaries) else ""


def _is_from_elsewhere(name: str, evidence: Evidence) -> bool:
    return any(not check.is_job for check in _seen(name, *evidence.pulls))


def _is_stray(name: str, seen: Sequence[Check], evidence: Evidence) -> bool:
    """Of Actions, yet of no workflow file: Dependabot's, Pages', or a job that has been removed."""
    is_job = any(check.is_job for check in seen)
    return is_job and bool(evidence.jobs) and not any(job.is_named(name) for job in evidence.jobs)


def _jobs_named(name: str, evidence: Evidence) -> list[Job]:
    """A name that is wholly unknown would match every check, so it says nothing about any."""
    named = [job for job in evidence.jobs if job.name.strip(GAP) and job.is_named(name)]
    if _is_from_elsewhere(name, evidence):
        named = [job for job in named if job.reports is not False]
    return [job for job in named if GAP not in job.name] or named


def _seen(name: str, *commits: Sequence[Check]) -> list[Check]:
    return [check for checks in commits for check in checks if check.name.casefold() == name.casefold()]


def _pinned(name: str, evidence: Evidence) -> Required:
    """To the one app that reports it, so that no other can. A status does not say whose it is."""
    apps = {None if c.is_status else c.app for c in _seen(name, *evidence.pulls, evidence.base)}
    return Required(name, apps.pop() if len(apps) == 1 else None)


def _why(job: Job) -> str:
    return job.doubt and f"{job.doubt} ({job.file.rpartition('/')[2]})"
