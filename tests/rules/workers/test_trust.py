from datetime import timedelta

import pytest

from slopd.model.forge import Edit, IssueEvent, IssueText
from slopd.rules.core.explain import explain
from slopd.rules.workers.trust import last_labelling, trusted_labelling
from tests.support.situations import NOW

LABEL = ("labeled", "writer", 5)
STRANGER_ADDED, STRANGER_EDITED = "added by `stranger`", "edited by `stranger`"
# Events as (kind, actor, second), edits of the body as (editor, second), and the objection.
CASES = {
    "a writer labels": ([LABEL], [], None),
    "no event": ([], [], "does not show"),
    "taken off": ([LABEL, ("unlabeled", "writer", 6)], [], "does not show"),
    "a stranger labels": ([("labeled", "stranger", 5)], [], STRANGER_ADDED),
    "a deleted account labels": ([("labeled", None, 5)], [], "unknown account"),
    "a stranger labels last": ([LABEL, ("labeled", "stranger", 5)], [], STRANGER_ADDED),
    "a writer labels last": ([("labeled", "stranger", 1), ("unlabeled", "writer", 5), LABEL], [], None),
    "edited before": ([LABEL], [("stranger", 4)], None),
    "edited in the same second": ([LABEL], [("stranger", 5)], STRANGER_EDITED),
    "edited after": ([LABEL], [("stranger", 6)], STRANGER_EDITED),
    "edited by a writer": ([LABEL], [("writer", 6)], None),
    "a writer's edit hides nothing": ([LABEL], [("writer", 7), ("stranger", 6)], STRANGER_EDITED),
    "edited by nobody known": ([LABEL], [(None, 6)], "unknown account"),
    "renamed before": ([("renamed", "stranger", 5), LABEL], [], None),
    "renamed after": ([LABEL, ("renamed", "stranger", 5)], [], STRANGER_EDITED),
    "other events": ([LABEL, ("reopened", "stranger", 6)], [], None),
}


def at(second):
    return NOW + timedelta(seconds=second)


@pytest.mark.parametrize(("happened", "edited", "objection"), CASES.values(), ids=CASES)
def test_trust_in_either_order(happened, edited, objection):
    events = [IssueEvent(n, kind, actor, "Slop", at(s)) for n, (kind, actor, s) in enumerate(happened)]
    text = IssueText("Title", "Body", tuple(Edit(editor, at(s)) for editor, s in edited))
    for listed in (events, events[::-1]):
        found = trusted_labelling("slop", listed, text, {"writer"})
        assert found in events if objection is None else objection in explain(found).text


def test_another_label_vouches_for_nothing():
    events = [
        IssueEvent(1, "labeled", "stranger", "slop", at(1)),
        IssueEvent(2, "labeled", "writer", "p0", at(2)),
    ]
    assert last_labelling(events, "slop").actor == "stranger"
