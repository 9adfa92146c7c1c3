"""Trouble with an agent is no issue's fault: when that agent is paused, for how long, and what ends it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from slopd.model.agent import Trouble
from slopd.model.process import Ending
from slopd.model.reason import Cause, Reason
from slopd.model.run import AgentId, Hold, Run, RunState
from slopd.rules.core.text import one_line, tail

Holds = Mapping[str, Hold]  # by `AgentId.key`
PAUSING = (Trouble.LOGIN, Trouble.REFUSED, Trouble.USAGE_LIMIT, Trouble.OUTAGE, Trouble.FAILING)
# The waits before probes, each of which may be paid for. They double until the last is over a year.
_PROBES = [timedelta(minutes=minutes) for minutes in (1, 2, 5, *(15 * 2**n for n in range(17)))]
_TRUSTED_RESETS = 4  # after so many failed probes, a named reset no longer shortens the wait
_LONGEST = timedelta(days=8)  # a weekly limit; any later reset is a misreading
_DETAIL, _MOST_SUBJECTS = 1000, 50


@dataclass(frozen=True)
class Verdict:
    holds: Holds
    trouble: Trouble | None  # the run's, as it is to be stored
    paused: Reason | None = None  # these two are news for the operator
    resumed: bool = False


def after_run(holds: Holds, run: Run, now: datetime, slept: bool = False) -> Verdict:
    """`run` has its report and result. If the machine `slept` during it, that has cut its connection."""
    agent, trouble = agent_of(run), run.report.trouble
    if slept and (trouble is Trouble.OUTAGE or _died_idle(run)):
        return Verdict(holds, Trouble.OUTAGE)
    earlier = hold_on(holds, agent)
    others = {key: hold for key, hold in holds.items() if hold is not earlier}
    if trouble in PAUSING and run.result and run.result.ending is Ending.EXITED:
        hold = _renewed(earlier, run, trouble, now)
    elif _died_idle(run):
        trouble = Trouble.FAILING if _is_agent_to_blame(holds, run) else None
        hold = _renewed(earlier, run, trouble, now)
    elif run.result and run.result.ending is Ending.EXITED and trouble is not Trouble.LOST_SESSION:
        return _worked(holds, run)
    else:
        return Verdict(holds, trouble)
    is_news = hold.trouble is not (earlier and earlier.trouble)
    return Verdict({**others, agent.key: hold}, trouble, hold_reason(agent.key, hold) if is_news else None)


def agent_of(run: Run) -> AgentId:
    return replace(run.uses or AgentId(run.agent or ""), host=run.host)


def hold_on(holds: Holds, agent: AgentId) -> Hold | None:
    return holds.get(agent.key) or holds.get(agent.kind)  # an earlier release paused a whole kind


def why_held(holds: Holds, agent: AgentId, runs: Iterable[Run], now: datetime) -> Reason | None:
    """Once its time is up, one run finds out for all."""
    hold = hold_on(holds, agent)
    if hold is None or hold.trouble is None:
        return None
    probes = (run for run in runs if run.state is RunState.RUNNING and _is_later(run, hold))
    is_held = hold.since <= now < hold.until or any(agent_of(run) == agent for run in probes)
    return hold_reason(agent.key, hold) if is_held else None


def suspects(holds: Holds) -> frozenset[str]:
    """What paused agents failed on. It may be the cause, so other work is the better probe."""
    return frozenset(subject for hold in holds.values() if hold.trouble for subject in hold.subjects)


def moved(holds: Holds, key: str, agent: AgentId | None, now: datetime) -> Holds:
    """The settings now give another agent, or none, for what this one failed on. It is tried at once."""
    rest = {other: hold for other, hold in holds.items() if other != key}
    if agent is None or agent.key in rest:
        return rest
    return rest | {agent.key: resumed(replace(holds[key], agent=agent, since=now))}


def resumed(hold: Hold) -> Hold:
    """A person may have mended it: it is tried at once, and its waits are short again."""
    return replace(hold, until=hold.since, count=0)


def hold_reason(key: str, hold: Hold) -> Reason:
    agent = hold.agent or AgentId(key)
    parts = (
        agent.model and f"model `{agent.model}`",
        agent.repo and f"as set up for {agent.repo}",
        agent.host and f"on the host {agent.host}",
    )
    which = f" ({', '.join(filter(None, parts))})" if any(parts) else ""
    match hold.trouble:
        case Trouble.LOGIN:
            return Cause.AGENT_SIGNED_OUT(hold.detail, agent=agent.kind, which=which)
        case Trouble.REFUSED:
            return Cause.AGENT_REFUSED(hold.detail, agent=agent.kind, which=which)
        case Trouble.USAGE_LIMIT:
            return Cause.AGENT_LIMITED(
                hold.detail, agent=agent.kind, which=which, until=f"{hold.until:%a %H:%M}"
            )
        case Trouble.OUTAGE:
            return Cause.AGENT_OUTAGE(hold.detail, agent=agent.kind, which=which)
    return Cause.AGENT_FAILING(hold.detail, agent=agent.kind, which=which)


def with_words(reason: str, detail: str) -> str:
    """A pause's reason and the agent's own words, short enough for a banner or an alert."""
    return f'{reason} The error: "{one_line(detail, 300)}"' if detail else reason


def _died_idle(run: Run) -> bool:
    """Whether the agent's program ended with no outcome, and with nothing to show that it works."""
    report, result, job = run.report, run.result, run.job
    if result is None or not run.launched or report.outcome or report.trouble or report.acted:
        return False
    is_opaque = run.agent == "command"  # only its files and its exit code show what it did
    was_killed = result.ending is Ending.INTERRUPTED and (result.code or 0) < 0
    if result.ending is not Ending.EXITED and not was_killed:
        return result.ending is Ending.NOT_STARTED
    if job.merging:
        is_untouched = set(result.unresolved) >= set(job.merging.conflicts)
    else:
        is_untouched = not result.changed or (job.resumes and not is_opaque)
    return is_untouched and not (is_opaque and result.code == 0)


def _is_agent_to_blame(holds: Holds, run: Run) -> bool:
    """It is if it is paused already, or its last run died in the same way on something else.

    Trouble with another model or host of the same account counts too, until this one has worked.
    """
    agent = agent_of(run)
    related = [hold for hold in holds.values() if _is_related(hold, agent) and agent.key not in hold.cleared]
    found = filter(None, [hold_on(holds, agent), *related])
    return any(hold.trouble or hold.subjects != (run.subject,) for hold in found)


def _renewed(earlier: Hold | None, run: Run, trouble: Trouble | None, now: datetime) -> Hold:
    report, subjects = run.report, (*(earlier.subjects if earlier else ()), run.subject)
    detail = report.summary[:_DETAIL] or tail(run.result.output if run.result else "", _DETAIL)
    count, since, until = 0, now, now + _PROBES[0] if trouble else now
    if earlier and earlier.trouble:
        if trouble in (Trouble.FAILING, earlier.trouble) and earlier.detail:
            trouble, detail = earlier.trouble, earlier.detail  # new words would mean an edit on every issue
        if _is_later(run, earlier):
            count = earlier.count + 1
            until = now + _PROBES[min(count, len(_PROBES) - 1)]
        else:  # it ran into the same trouble, and was no probe
            count, since, until = earlier.count, earlier.since, earlier.until
    if report.resets_at and now < report.resets_at < now + _LONGEST:
        until = report.resets_at if count < _TRUSTED_RESETS else max(until, report.resets_at)
    known, cleared = tuple(dict.fromkeys(subjects))[-_MOST_SUBJECTS:], earlier.cleared if earlier else ()
    return Hold(trouble, since, until, count, detail, agent_of(run), run.id, known, cleared)


def _worked(holds: Holds, run: Run) -> Verdict:
    agent, left = agent_of(run), {}
    own = hold_on(holds, agent)
    is_over = own is not None and _is_later(run, own)
    for key, hold in holds.items():
        if hold is not own and _is_related(hold, agent) and _is_later(run, hold):
            left[key] = replace(hold, cleared=tuple(dict.fromkeys([*hold.cleared, agent.key])))
        elif not (hold is own and is_over):
            left[key] = hold
    return Verdict(left, run.report.trouble, resumed=bool(is_over and own and own.trouble))


def _is_related(hold: Hold, agent: AgentId) -> bool:
    return hold.agent is not None and (hold.agent.kind, hold.agent.account) == (agent.kind, agent.account)


def _is_later(run: Run, hold: Hold) -> bool:
    """A run proves nothing if it began before the trouble did."""
    return run.started_at is not None and run.started_at >= hold.since
