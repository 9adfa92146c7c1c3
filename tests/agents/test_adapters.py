"""The `command` protocol, and what every adapter does with odd output."""

import json
import tracemalloc
from dataclasses import asdict
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slopd.agents.adapters import adapter_for
from slopd.agents.codex import reset_time
from slopd.agents.conversation import Conversation
from slopd.model.agent import AgentCall, IssueDraft, Outcome, Price, Role, Trouble

KINDS = ["claude", "codex", "acp", "command"]


def adapter(kind="command", role=Role.IMPLEMENT, command=("agent",), **options):
    return adapter_for(AgentCall(kind, command, role, "The prompt", "owner/name", **options), {})


def report_of(*lines, exit_code=0, **options):
    agent = adapter(**options)
    for line in lines:
        agent.feed(line if isinstance(line, str) else json.dumps(line))
    return agent.finish(exit_code)


def test_a_command_gets_the_prompt_and_only_the_variables_that_apply():
    launch = adapter(role=Role.FIX_CI, issue=7, session="s1", model="small", budget_usd=2.5).launch()

    assert (launch.argv, launch.stdin) == (("agent",), "The prompt")
    assert launch.env == {
        "SLOPD_REPO": "owner/name",
        "SLOPD_ISSUE": "7",
        "SLOPD_ROLE": "fix_ci",
        "SLOPD_SESSION": "s1",
        "SLOPD_MODEL": "small",
        "SLOPD_BUDGET_USD": "2.5000",
    }
    assert set(adapter(role=Role.ROUTINE).launch().env) == {"SLOPD_REPO", "SLOPD_ROLE"}


def test_session_and_cost_are_known_at_once_but_the_outcome_only_at_the_end():
    agent = adapter()
    agent.feed('{"session": "s1", "cost_usd": 0.25, "outcome": "done"}\r\n')
    assert (agent.report.session, agent.report.cost_usd, agent.report.outcome) == ("s1", 0.25, None)


def test_fields_add_up_over_lines():
    report = report_of(
        {"summary": "First", "lessons": ["one"], "cost_usd": 1},
        "some words",
        {"summary": "Second", "title": "A\ntitle", "lessons": ["one", "two", 3], "cost_usd": 2},
        {
            "outcome": "split",
            "issues": [{"title": "Part", "body": "Text"}, {"body": "?"}],
            "output": {"n": 1},
        },
    )

    assert (report.outcome, report.summary, report.title) == (Outcome.SPLIT, "Second", "A title")
    assert (report.cost_usd, report.lessons, report.output) == (2, ("one", "two"), {"n": 1})
    assert report.issues == (IssueDraft("Part", "Text"),)


def test_a_description_and_a_claim_of_the_same_behaviour_last_until_they_are_replaced():
    first = {"description": "All of it.", "same_behaviour": True}
    kept = report_of(first, {"description": 3, "same_behaviour": "no", "summary": "Words"})
    replaced = report_of(first, {"description": "Anew."}, {"same_behaviour": False})

    assert (kept.description, kept.same_behaviour) == ("All of it.", True)
    assert (replaced.description, replaced.same_behaviour) == ("Anew.", False)


def test_without_a_summary_the_tail_of_plain_output_stands_in():
    report = report_of(*(f"line {n}" for n in range(1000)), {"cost_usd": 0}, '{"level": "info"}')

    assert report.summary.endswith('line 998\nline 999\n{"level": "info"}')
    assert "line 900" not in report.summary


@pytest.mark.parametrize(
    ("role", "claimed", "exit_code", "outcome"),
    [
        (Role.IMPLEMENT, None, 0, Outcome.DONE),
        (Role.IMPLEMENT, None, 3, None),
        (Role.IMPLEMENT, "done", 1, None),
        (Role.IMPLEMENT, " Blocked ", 0, Outcome.BLOCKED),
        (Role.IMPLEMENT, "blocked", 1, Outcome.BLOCKED),
        (Role.IMPLEMENT, "blocked", -9, None),
        (Role.IMPLEMENT, "failed", 0, None),
        (Role.IMPLEMENT, False, 0, None),
        (Role.IMPLEMENT, "approve", 0, Outcome.DONE),
        (Role.REVIEW, "approve", 0, Outcome.APPROVE),
        (Role.REVIEW, "approve", 1, None),
        (Role.REVIEW, ["approve"], 0, None),
        (Role.REVIEW, "done", 0, None),
        (Role.REVIEW, None, 0, None),
    ],
)
def test_outcomes(role, claimed, exit_code, outcome):
    report = report_of({"outcome": claimed, "summary": "Its words"}, role=role, exit_code=exit_code)

    assert report.outcome is outcome
    assert report.summary.endswith("Its words")


def test_a_crash_is_explained():
    report = report_of("no such file", exit_code=127)

    assert report.summary == "The agent exited with code 127 before it finished.\nno such file"


def test_a_command_can_name_its_trouble():
    report = report_of({"trouble": "usage_limit", "resets_at": 1_800_000_000, "summary": "Out of quota"})

    assert (report.outcome, report.trouble, report.summary) == (None, Trouble.USAGE_LIMIT, "Out of quota")
    assert report.resets_at == datetime(2027, 1, 15, 8, tzinfo=UTC)


@pytest.mark.parametrize("cost", ["NaN", "Infinity", "1e999", "-1", "true", '"3"', "null", "9" * 400, "0.1"])
def test_an_odd_cost_neither_lowers_the_known_one_nor_spoils_its_line(cost):
    report = report_of({"cost_usd": 0.5}, f'{{"cost_usd": {cost}, "outcome": "blocked"}}')

    assert (report.cost_usd, report.outcome) == (0.5, Outcome.BLOCKED)


def claude_says(words="", **fields):
    return {"type": "result", "is_error": False, "result": words, **fields}


def test_a_later_line_of_claudes_does_not_replace_its_report():
    first = claude_says(structured_output={"outcome": "blocked", "summary": "No database."})
    report = report_of(first, claude_says("The server has stopped."), kind="claude")

    assert (report.outcome, report.summary) == (Outcome.BLOCKED, "No database.")


def test_a_remark_of_codexs_before_a_command_is_not_its_report():
    remark = {"type": "agent_message", "text": '{"outcome": "done", "summary": "I will run the tests."}'}
    report = report_of(
        {"type": "item.completed", "item": remark},
        {"type": "item.started", "item": {"type": "command_execution", "command": "pytest"}},
        {"type": "turn.completed"},
        kind="codex",
    )

    assert (report.outcome, report.acted) == (None, True)


@pytest.mark.parametrize(
    ("second", "trouble"),
    [
        (claude_says("Still no report.", total_cost_usd=3), None),
        (claude_says(is_error=True, errors=["No conversation found"], total_cost_usd=3), None),
        (claude_says(is_error=True, subtype="error_max_budget_usd", total_cost_usd=3), Trouble.BUDGET),
    ],
)
def test_a_report_is_asked_for_again_once_within_what_is_left_of_the_budget(second, trouble):
    agent = Conversation(AgentCall("claude", ("claude",), Role.IMPLEMENT, "Task", "o/n", budget_usd=5), {})
    first = claude_says(is_error=True, subtype="error_max_structured_output_retries", total_cost_usd=2)
    launches = []

    def play(*events):
        def run(launch):
            launches.append(launch)
            for event in events:
                agent.feed(json.dumps(event))
            return int(events[-1]["is_error"])

        agent.turn(run)

    play({"type": "system", "subtype": "init", "session_id": "s1"}, first)
    assert agent.ask_again()
    play(second)

    assert not agent.ask_again() and {"--resume=s1", "3.0000"} <= set(launches[1].argv)
    assert (agent.report.outcome, agent.report.trouble, agent.report.cost_usd) == (None, trouble, 3)


def test_claude_may_end_long_words_with_a_report_but_not_set_its_own_cost():
    text = "word " * 20_000 + '\n{"outcome": "blocked", "cost_usd": 99, "session": "other"}'
    report = report_of(
        {"type": "result", "is_error": False, "result": text, "total_cost_usd": 1}, kind="claude"
    )

    assert (report.outcome, report.cost_usd, report.session) == (Outcome.BLOCKED, 1, None)


def test_claude_is_not_undercounted_when_a_kill_has_set_its_total_back():
    usage = {"model": {"costUSD": 3}}
    result = {
        "type": "result",
        "is_error": False,
        "total_cost_usd": 3,
        "model_usage_since_last_result": usage,
    }

    assert report_of(result, kind="claude", session="s1", meter={"cost_usd": 2}).cost_usd == 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_resume_that_dies_at_once_keeps_the_session_and_its_meter(kind):
    report = report_of(kind=kind, session="s1", meter={"cost_usd": 2}, exit_code=-9)

    assert (report.outcome, report.session, report.meter, report.cost_usd) == (
        None,
        "s1",
        {"cost_usd": 2},
        None,
    )


@pytest.mark.parametrize(("cached_price", "cost"), [(0.5, 12.3), (None, 13.2)])
def test_codex_prices_cached_tokens(cached_price, cost):
    usage = {"input_tokens": 1_600_000, "cached_input_tokens": 600_000, "output_tokens": 1_000_000}
    price = Price(input=2, output=10, cached_input=cached_price)

    report = report_of({"type": "turn.completed", "usage": usage}, kind="codex", price=price)

    assert report.cost_usd == pytest.approx(cost)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("try again at 6:48 AM.", datetime(2026, 12, 21, 21, 49, tzinfo=UTC)),
        ("Try again at Jan 2nd, 2027 12:05 PM.", datetime(2027, 1, 2, 3, 6, tzinfo=UTC)),
        ("try again at 99:99 AM", None),
        ("try again later", None),
    ],
)
def test_codex_names_its_reset_in_local_time(words, expected, local_zone):
    assert reset_time(words, now=datetime(2026, 12, 21, 20, tzinfo=UTC)) == expected


def acp_total(amount):
    return {"update": {"sessionUpdate": "usage_update", "cost": {"currency": "USD", "amount": amount}}}


@pytest.mark.parametrize(
    ("lines", "cost"),
    [
        ([acp_total(5)], 3),
        ([acp_total(1), acp_total(4)], 4),  # it started again from zero
        ([{"tokens": {"input_tokens": 1e6, "output_tokens": 1e6}}], 11),
    ],
)
def test_what_a_resumed_acp_run_costs(lines, cost):
    report = report_of(*lines, kind="acp", session="s1", meter={"cost_usd": 2}, price=Price(1, 10))

    assert report.cost_usd == cost


odd_text = st.sampled_from(["", "done", "approve", "login", "\0", "\ud800", "x" * 70_000])
odd_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | odd_text,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(odd_text, inner, max_size=2),
    max_leaves=3,
)
REPORT = {
    "outcome": "done",
    "summary": "Words",
    "title": "Title",
    "lessons": ["Lesson"],
    "issues": [{"title": "Part", "body": "Text"}],
    "output": {"key": 1},
}
EVENTS = [
    {**REPORT, "session": "s", "cost_usd": 1, "trouble": "login", "resets_at": 1},
    {"type": "system", "subtype": "init", "session_id": "s"},
    {"type": "assistant", "error": "x", "message": {"content": [{"type": "text", "text": "Words"}]}},
    {
        "type": "assistant",
        "message": {"content": [{"type": "tool_use", "name": "Bash", "input": {"command": "ls"}}]},
    },
    {"type": "user", "message": {"content": [{"type": "tool_result", "is_error": True, "content": "No"}]}},
    {"type": "rate_limit_event", "rate_limit_info": {"status": "rejected", "resetsAt": 1}},
    {
        "type": "result",
        "is_error": False,
        "result": "Words",
        "total_cost_usd": 1,
        "structured_output": REPORT,
    },
    {
        "type": "result",
        "errors": ["No"],
        "total_cost_usd": 1,
        "model_usage_since_last_result": {"m": {"costUSD": 1}},
    },
    {"type": "thread.started", "thread_id": "s"},
    {"type": "item.completed", "item": {"type": "agent_message", "text": "Words"}},
    {"type": "item.completed", "item": {"type": "file_change", "changes": [{"path": "a"}]}},
    {"type": "turn.completed", "usage": {"input_tokens": 1, "cached_input_tokens": 1, "output_tokens": 1}},
    {"type": "turn.failed", "error": {"message": "No"}},
    acp_total(1),
    {
        "update": {
            "sessionUpdate": "tool_call",
            "toolCallId": "1",
            "title": "ls",
            "kind": "edit",
            "status": "failed",
            "content": [{"content": {"text": "No"}}],
        }
    },
    {"failure": "No", "trouble": "login"},
    {"type": "item.started", "item": {"type": "command_execution", "id": "1", "command": "sh -c 'ls"}},
    {"tokens": {"input_tokens": 1}},
    {"answer": "Words"},
]


@st.composite
def spoiled(draw, value):
    """`value` with one part, at any depth, replaced by something odd."""
    if not isinstance(value, dict | list) or draw(st.integers(0, 4)) == 4:
        return draw(odd_values)
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    copy = value.copy()
    copy[key] = draw(spoiled(value[key]))
    return copy


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(EVENTS).flatmap(spoiled), max_size=4), st.sampled_from([0, 1]))
def test_any_output_gives_a_report_that_can_be_stored(events, exit_code):
    for kind in KINDS:
        report = report_of(*events, kind=kind, exit_code=exit_code, price=Price(1, 1))

        assert json.dumps(asdict(report), allow_nan=False, ensure_ascii=False, default=str).encode()
        assert "\0" not in report.summary + report.title + (report.session or "")
        assert report.cost_usd is None or report.cost_usd >= 0
        assert report.outcome or report.summary


@pytest.mark.parametrize("kind", KINDS)
def test_memory_stays_bounded_whatever_is_printed(kind):
    agent = adapter(kind)
    agent.feed('{"output": ' + "[" * 100_000)
    tracemalloc.start()
    for n in range(150):
        filler = f"{n} " + "x" * 50_000
        agent.feed(filler)
        agent.feed(json.dumps({"lessons": [filler], "summary": filler}))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert held < 5_000_000  # it was fed 7.5 MB each of plain lines, lessons and summaries
