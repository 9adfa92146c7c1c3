"""Each cause has its English, and is given the evidence that the English names."""

import ast
from dataclasses import replace
from pathlib import Path
from string import Formatter

import slopd
from slopd.model.reason import CAUSES, Cause
from slopd.model.worker import Adoption, Status
from slopd.rules.core.explain import explain
from tests.support.situations import mergeable

ADDED_BY_FAIL = {"issue", "attempts"}


def fields(cause):
    return {name for _, name, _, _ in Formatter().parse(cause.text + cause.next_step) if name}


def test_every_cause_is_given_exactly_the_evidence_that_its_words_need():
    used = set()
    for path in Path(slopd.__file__).parent.rglob("*.py"):
        source = path.read_text()
        for node in ast.walk(ast.parse(source)) if "Cause." in source else ():
            if isinstance(node, ast.Call) and ast.unparse(node.func).startswith("Cause."):
                cause, given = CAUSES[node.func.attr], {keyword.arg for keyword in node.keywords}
                assert given == fields(cause) - (ADDED_BY_FAIL if "attempts" in fields(cause) else set()), (
                    cause
                )
                used.add(cause)
    of_exceptions = {cause for cause in CAUSES.values() if fields(cause) - {"fix"} == {"error"}}
    assert used | of_exceptions == set(CAUSES.values()) - {Cause.RECORDED}


def test_evidence_stays_text():
    assert explain(Cause.UNLABELLED(label="{label} {0}")).text == "The label `{label} {0}` was removed."


def test_an_adopted_pull_request_is_called_no_issue():
    own = mergeable().worker
    adopted = replace(own, issue=8, adopted=Adoption("writer", by_bot=False))
    spent = Cause.BUDGET_SPENT(spent=2, budget=1, issue=8, attempts={})

    def words(worker, reason):
        return str(explain(worker.moved(Status.FAILED, reason).reason))

    assert "Narrow the issue or raise" in words(own, spent)
    assert "Narrow the pull request or raise `limits.issue_usd`" in words(adopted, spent)
    assert words(adopted, Cause.ALREADY_ON_BASE()).endswith("Close the pull request.")
    assert "`the issue`" in words(adopted, Cause.UNLABELLED(label="the issue"))
