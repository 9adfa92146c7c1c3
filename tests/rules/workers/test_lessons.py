"""A lesson is a fact, or none."""

from slopd.model.agent import Outcome, Report, Role
from slopd.model.process import Ending
from slopd.model.run import Job, Result, Run
from slopd.rules.workers.lessons import lessons_from
from tests.support.situations import NOW, mergeable

FACTS = [
    "The tests need `make fixtures` first.",
    "Run `npm run build` before the tests: CI fails without it.",
    "Generated files under api/ must be rebuilt with `make api`.",
    "Fixed-width columns are parsed in io/fwf.py.",
    "Updated snapshots must be committed with the change.",
    "In this repository, I/O goes through `store.py`.",
    "`sed -i` differs on the macOS runner, and `I` is a reserved name.",
]
DIARIES = [
    "CI failed once because of a stray file.",
    "`verify` failed at first; it passes now.",
    "I had to regenerate the lock file.",
    "Fixed the import in app.py.",
    "Added a test for the parser.",
    "This PR renames the helper.",
    "The first attempt broke the base.",
    "The failure was caused by a typo.",
    "None.",
    "No lessons learned",
]


def taught(lessons=(), said=()):
    job = Job(Role.FIX_CI, "a", "a", "a", said=tuple(("writer", words) for words in said))
    report = Report(outcome=Outcome.DONE, summary="The stray file had to go.", lessons=tuple(lessons))
    run = Run("o/n", 1, 1, job, NOW, report=report, result=Result(Ending.EXITED, 0, changed=True))
    return [lesson.text for lesson in lessons_from(mergeable().worker, [run])]


def test_an_agents_facts_are_kept_and_its_story_is_not():
    assert [text for each in FACTS + DIARIES for text in taught([each])] == FACTS


def test_feedback_is_kept_if_it_can_stand_alone():
    rules = [
        "Use snake_case for file names.",
        "I think we never use print here.",
        "Please update the changelog.",
    ]
    passing = ["app.py:3 Rename this.", "Typo", "Why is the cache cleared?", "CI failed, please look again"]

    assert taught(said=rules + passing) == rules
