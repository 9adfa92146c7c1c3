"""The proof in one line, the same on the pull request, in `why`, on the board and in a trial."""

from slopd.model.proof import NewTests, OldTests
from slopd.model.worker import Worker
from slopd.rules.workers.proof.verdict import new_tests, old_tests, settled_proof, why_unknown

_NEW = {
    NewTests.FAIL_BEFORE: "The new tests fail without this change and pass with it",
    NewTests.PASS_BEFORE: "The new tests pass without this change too, so they show nothing about it",
    NewTests.NONE: "There is no new test",
    NewTests.UNKNOWN: "It is unknown whether the new tests fail without this change",
}
_BRIEF = {
    NewTests.FAIL_BEFORE: "proven by new tests",
    NewTests.PASS_BEFORE: "new tests prove nothing",
    NewTests.NONE: "no new test",
    NewTests.UNKNOWN: "proof unknown",
}
_OLD = {OldTests.PASS: "the old tests pass unchanged", OldTests.FAIL: "the old tests fail on the new code"}
_UNKNOWN = {
    "no verify": "no `verify` is set",
    "unseen": "it edits some that `verify` does not run, or that are inside source files",
    "base": "`verify` fails on the untouched base too",
    "flaky": "they failed once and then passed",
    "no result": "their run gave no result",
}
UNTOUCHED = "There is no new test; the old tests are untouched."


def proof_in_brief(worker: Worker) -> str:
    if settled_proof(worker) is None:
        return "no proof"
    old = old_tests(worker)
    new = NewTests.NONE if old is OldTests.UNTOUCHED else new_tests(worker)
    return _BRIEF[new] + {OldTests.FAIL: "; old tests fail", OldTests.UNKNOWN: "; old unknown"}.get(old, "")


def proof_line(worker: Worker) -> str:
    """Empty while there is no result."""
    if (proof := settled_proof(worker)) is None:
        return ""
    old, new = old_tests(worker), new_tests(worker)
    if old is OldTests.UNTOUCHED:
        return UNTOUCHED
    first = _NEW[new]
    if new is NewTests.PASS_BEFORE and not proof.survey.changes_code:
        first = "The new tests pass on the code as it is"
    elif new is NewTests.PASS_BEFORE and worker.work.same_behaviour:
        first = "The new tests pass without this change too, and the agent says that behaviour stays the same"
    why = f"it is unknown whether the old tests pass unchanged, since {_UNKNOWN[why_unknown(proof)]}"
    return f"{first}; {_OLD.get(old, why)}."
