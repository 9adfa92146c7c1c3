"""What the terminal and the board add to a run's log: how each line looks, and how the run ended."""

from slopd.model.agent import Role
from slopd.model.process import Ending
from slopd.model.run import COMMAND_MARK, OUTPUT_MARK, SETUP_FAILED, TOOL_MARK, Run
from slopd.rules.core.text import span

_KINDS = {COMMAND_MARK: "command", OUTPUT_MARK: "output", TOOL_MARK: "tool"}
_CHECKS = {  # by the tree that `verify` ran on, and whether it passed
    ("old", True): ("the old tests pass on the new code", "good"),
    ("old", False): ("the old tests fail on the new code", "bad"),
    ("new", True): ("the new tests pass without the change", "warn"),
    ("new", False): ("the new tests fail without the change, as they should", "good"),
    ("base", True): ("the untouched base passes", "good"),
    ("base", False): ("the untouched base fails too", "warn"),
    ("head", True): ("the new tests pass with the change", "good"),
    ("head", False): ("the new tests fail with the change too", "bad"),
}


def kind_of(line: str) -> str:
    return next((kind for mark, kind in _KINDS.items() if line.startswith(mark)), "words")


def done_by(run: Run) -> str:
    """Empty for `setup` and `verify`, and until it starts."""
    profile = f" (profile {run.job.profile})" if run.job.profile else ""
    return f"{run.agent}, {run.model or 'default model'}{profile}" if run.agent else ""


def outcome_of(run: Run) -> tuple[str, str]:
    """What came of it, and its tone. An exit code is not the judge: some runs are meant to fail."""
    result, outcome = run.result, run.report.outcome
    if result is None:
        return run.state, "busy"
    if result.ending is not Ending.EXITED:
        return result.ending.replace("_", " "), "warn"
    check = "base" if run.job.role is Role.BASELINE else run.job.cross
    if check and not result.output.startswith(SETUP_FAILED):
        return _CHECKS[check, result.passed]
    if result.code:
        return f"exit code {result.code}", "bad"
    if outcome is None:
        return ("no report", "warn") if run.agent else ("passed", "good")
    return outcome, "warn" if outcome in ("blocked", "changes", "question") else "good"


def closing_lines(run: Run) -> list[str]:
    """From the store, so that a run which was killed has them too. Git knows of edits made in any way."""
    result, report = run.result, run.report
    if result is None or run.started_at is None or run.ended_at is None:
        return []
    if result.ending is not Ending.EXITED:
        how = result.ending.replace("_", " ")
    elif run.job.cross:
        how = outcome_of(run)[0]
    elif report.outcome:
        how = report.outcome
    else:
        how = f"exit code {result.code}" + (", with no report" if run.agent else "")
    facts = [f"Ended after {span(run.ended_at - run.started_at)}: {how}."]
    if run.agent and run.launched:
        facts.append(f"Cost: {'unknown' if report.cost_usd is None else _dollars(report.cost_usd)}.")
    return [*([f"-- Changed {result.edited}."] if result.edited else []), f"-- {' '.join(facts)}"]


def _dollars(amount: float) -> str:
    return f"${amount:.4f}" if 0 < amount < 0.01 else f"${amount:.2f}"
