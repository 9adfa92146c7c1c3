"""When an agent is paused, and when a run's death is its issue's own."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from slopd.model.agent import Outcome, Report, Role, Trouble
from slopd.model.process import Ending
from slopd.model.run import AgentId, Hold, Job, Merging, Result, Run, RunState
from slopd.rules.runs.dispatch import next_in_line
from slopd.rules.runs.holds import after_run, suspects, why_held

START, SECOND, MINUTE = datetime(2031, 3, 4, tzinfo=UTC), timedelta(seconds=1), timedelta(minutes=1)
AGENT = AgentId("claude", "account")
JOB = Job(Role.IMPLEMENT, "head", "head", "fork")
DIED, WORKED = Result(Ending.EXITED, 1), {"report": Report(Outcome.DONE), "result": Result(Ending.EXITED, 0)}


class Story:
    def __init__(self):
        self.holds, self.now, self.news = {}, START, []

    def run(self, issue, uses=AGENT, job=JOB, result=DIED, slept=False, **fields):
        """The trouble that the run is stored with."""
        self.now += SECOND
        fields = {"started_at": self.now, "launched": True, **fields}
        run = Run("o/n", issue, issue, job, START, agent=uses.kind, uses=uses, result=result, **fields)
        self.now += SECOND
        verdict = after_run(self.holds, run, self.now, slept)
        self.holds = verdict.holds
        self.news += filter(None, [verdict.paused and verdict.paused.name, verdict.resumed and "resumed"])
        return verdict.trouble

    def is_held(self, agent=AGENT, running=()):
        return why_held(self.holds, agent, running, self.now) is not None


@pytest.mark.parametrize(
    ("fields", "pauses"),
    [
        ({}, True),
        ({"result": Result(Ending.NOT_STARTED)}, True),
        ({"result": Result(Ending.INTERRUPTED, -9)}, True),
        ({"result": Result(Ending.OUT_OF_MEMORY, -9)}, False),
        ({"result": Result(Ending.INTERRUPTED)}, False),  # it was the daemon that died
        ({"result": Result(Ending.EXITED, 0)}, True),  # an error that came as the model's words
        ({"job": replace(JOB, resumes=True), "result": replace(DIED, changed=True)}, True),
        (
            {
                "job": replace(JOB, merging=Merging("other", ("a",), "fork")),
                "result": replace(DIED, changed=True, unresolved=("a",)),
            },
            True,
        ),
        ({"result": Result(Ending.NOT_STARTED), "launched": False}, False),  # `setup` failed
        ({"result": replace(DIED, changed=True)}, False),
        ({"result": Result(Ending.CANCELLED)}, False),
        ({"report": Report(acted=True)}, False),
        ({"report": Report(Outcome.BLOCKED)}, False),
        ({"report": Report(trouble=Trouble.BUDGET)}, False),
        ({"uses": AgentId("command"), "result": Result(Ending.EXITED, 0)}, False),
    ],
)
def test_only_deaths_that_did_nothing_on_two_issues_pause_it(fields, pauses):
    story, agent = Story(), fields.get("uses", AGENT)
    story.run(1, **fields)
    story.run(1, **fields)
    assert not story.is_held(agent)

    assert (story.run(2, **fields) is Trouble.FAILING) is story.is_held(agent) is pauses


def test_a_success_between_two_deaths_clears_it_unless_it_began_before_them():
    story = Story()
    story.run(1)
    story.run(2, **WORKED)
    assert story.run(3) is None and story.news == []

    story.run(4, **WORKED, started_at=START)
    assert story.run(5) is Trouble.FAILING


def test_a_death_fails_no_issue_while_the_agent_is_paused_or_the_machine_slept():
    story = Story()
    assert story.run(1, slept=True) is Trouble.OUTAGE and story.holds == {}

    story.run(1, report=Report(trouble=Trouble.LOGIN))
    assert story.run(1) is Trouble.FAILING


@pytest.mark.parametrize(("days", "is_believed"), [(7, True), (30, False), (-1, False)])
def test_a_reset_in_the_past_or_far_ahead_is_a_misreading(days, is_believed):
    story, reset = Story(), START + timedelta(days=days)
    story.run(1, report=Report(trouble=Trouble.USAGE_LIMIT, resets_at=reset))

    assert story.holds[AGENT.key].until == (reset if is_believed else story.now + MINUTE)


def test_probes_back_off_one_at_a_time_and_fail_no_issue_whatever_the_words():
    story = Story()
    for issue in (1, 2, 3):
        story.run(issue, report=Report(trouble=Trouble.LOGIN, summary=f"Request {issue}"), started_at=START)
    waits = [story.holds[AGENT.key].until - story.holds[AGENT.key].since]
    for _ in range(7):
        assert story.run(1) is Trouble.FAILING
        waits.append(story.holds[AGENT.key].until - story.now)
    story.now += waits[-1]
    probe = Run("o/n", 1, 1, JOB, START, RunState.RUNNING, uses=AGENT, started_at=story.now)

    assert [wait / MINUTE for wait in waits] == [1, 2, 5, 15, 30, 60, 120, 240]
    assert story.holds[AGENT.key].detail == "Request 1"
    assert story.is_held(running=[probe]) and not story.is_held(running=[replace(probe, started_at=START)])
    story.run(1, **WORKED)
    assert (story.holds, story.news) == ({}, ["AGENT_SIGNED_OUT", "resumed"])


@pytest.mark.parametrize("named", [None, 10 * SECOND])
def test_a_month_of_trouble_takes_few_probes_even_if_each_names_an_early_reset(named):
    story, waits = Story(), []
    while story.now < START + timedelta(days=30) and len(waits) < 99:
        story.run(1, report=Report(trouble=Trouble.USAGE_LIMIT, resets_at=named and story.now + named))
        waits.append(story.holds[AGENT.key].until - story.now)
        story.now += waits[-1]

    assert len(waits) < 20 and waits[0] == (named - 2 * SECOND if named else MINUTE)
    for _ in range(99):  # no number of them is too large for a date
        story.run(1)


@pytest.mark.parametrize("other", [{"uses": replace(AGENT, model="large")}, {"host": "b"}])
def test_another_model_or_host_goes_on_and_shares_the_blame_only_until_it_has_worked(other):
    story = Story()
    story.run(1)
    story.run(2)
    assert not story.is_held(replace(other.get("uses", AGENT), host=other.get("host")))
    assert story.run(3, uses=replace(AGENT, account="another")) is None
    assert story.run(3, **other) is Trouble.FAILING

    story.run(4, **other, **WORKED)
    assert story.run(3, **other) is None and story.is_held()


def test_other_work_probes_before_what_it_died_on():
    story = Story()
    story.run(1)
    story.run(2)
    roles = {1: Role.IMPLEMENT, 2: Role.REVIEW, 3: Role.IMPLEMENT}
    pending = [Run("o/n", n, n, replace(JOB, role=role), START, id=n) for n, role in roles.items()]

    assert [next_in_line(pending[:n], [], suspects(story.holds)).issue for n in (3, 2)] == [3, 1]


def test_an_earlier_releases_pause_of_a_whole_kind_holds_and_ends():
    story = Story()
    story.holds = {"claude": Hold(Trouble.USAGE_LIMIT, START, START + SECOND, 0, "")}
    assert story.is_held()

    story.run(1, **WORKED)
    assert (story.holds, story.news) == ({}, ["resumed"])
