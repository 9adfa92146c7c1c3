"""Each reader gets a step that they can take from where they are, and a failure's telling lines."""

import re

import pytest

from slopd.model.reason import CAUSES, Cause, Reason
from slopd.rules.core.evidence import lead_evidence
from slopd.rules.core.readers import Reader, buttons, for_reader, on_forge

OLD_APPROVAL = "Read pull request #8, then approve it or run `slopd merge 7`."  # as a release stored it


def step_of(cause):
    return re.sub(r"{(\w+).*?}", lambda found: "7" if found[1] == "issue" else "x", cause.next_step)


@pytest.mark.parametrize("reader", [Reader.FORGE, Reader.BOARD])
def test_no_cause_sends_its_reader_to_a_terminal_for_what_they_can_do_in_place(reader):
    banned = r"`slopd [a-z]|the board" if reader is Reader.FORGE else r"`slopd \w+ 7|`slopd resume|the board"
    for name, cause in CAUSES.items():
        recorded = {"text": "", "next_step": step_of(cause), "needs_you": cause.needs_you}
        step = on_forge(Reason(name, {"recorded": recorded}), 7).next_step
        if reader is Reader.BOARD:
            step = for_reader(step_of(cause), reader, 7)
            pressed = {button.lower() for button in re.findall(r"Retry|Merge(?= |\.$)(?! it)|Resume", step)}
            assert pressed <= buttons(step_of(cause), 7), name
        assert step and not re.search(banned, step), name


@pytest.mark.parametrize(
    ("reader", "issue", "repo", "ending"),
    [
        (Reader.TERMINAL, 7, "", "run `slopd merge 7`."),
        (Reader.TERMINAL, 7, "a/b", "run `slopd merge a/b#7`."),
        (Reader.BOARD, 7, "", "press Merge."),
        (Reader.BOARD, None, "", "press Merge on the page of #7."),
        (Reader.FORGE, 7, "", "comment `/slop approve` there."),
        (Reader.FORGE, 9, "", "comment `/slop approve` there."),
        (Reader.ALERT, 7, "a/b", "comment `/slop approve` (or run `slopd merge a/b#7`)."),
    ],
)
def test_nobody_is_told_to_approve_their_own_pull_request(reader, issue, repo, ending):
    assert for_reader(OLD_APPROVAL, reader, issue, repo) == f"Read pull request #8, then {ending}"


def test_a_collaborator_learns_what_only_the_operator_can_do():
    spent = Cause.BUDGET_SPENT(spent=2, budget=1, issue=7, attempts={})
    assert on_forge(spent, 7).next_step.endswith("Only whoever runs slopd can change its settings.")
    assert (
        on_forge(Cause.NO_SANDBOX(fix="Edit /etc/x."), 7).next_step == "Ask whoever runs slopd to see to it."
    )
    assert for_reader("It cannot. `slopd status` tells why.", Reader.FORGE).startswith("It cannot. Ask who")


HEAD = "== unit (3.12): failed https://ci.test/job/1\nThe step that failed: Run tests\n##[group]Run tests\n"


@pytest.mark.parametrize(
    ("log", "gist"),
    [
        ("test_error.py .F\n\x1b[31mE   assert 1 == 2\x1b[0m\n1 failed", "E   assert 1 == 2"),
        (
            "FAIL: test_a (t.T)\n  File x\nAssertionError: 4 != 5",
            "FAIL: test_a (t.T)\nAssertionError: 4 != 5",
        ),
        ("=== RUN TestA\n--- FAIL: TestA (0.00s)\nok", "--- FAIL: TestA (0.00s)"),
        ("Compiling\nerror[E0308]: mismatched types\n --> a.rs", "error[E0308]: mismatched types"),
        ("one\nsh: jest: not found\ntwo", "sh: jest: not found"),
        ("one\ntwo\nthree\nfour", "two\nthree\nfour"),
    ],
)
def test_a_failure_leads_with_the_lines_that_tell(log, gist):
    detail = f"{HEAD}{log}\n##[error]Process completed with exit code 1."
    evidence = lead_evidence(Cause.CI_UNREPAIRED(detail))
    assert (evidence.gist, evidence.url) == (gist, "https://ci.test/job/1")


def test_only_a_check_supplies_the_link():
    assert lead_evidence(Cause.AGENT_BLOCKED(HEAD)).url is None
    assert lead_evidence(Cause.SETUP_FAILED(f"$ make\n{HEAD}")).url is None
    assert lead_evidence(Cause.CI_UNREPAIRED("== test: failed javascript:alert")).url is None
