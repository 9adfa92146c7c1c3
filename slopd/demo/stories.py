"""The demo's stories: each is an issue, what the scripted agent does about it, and how it should end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from slopd.demo.sample import FILES, source, unit_test
from slopd.model.event import Event
from slopd.model.reason import Cause
from slopd.rules.core.explain import explain

REFUSED, HELD = "refused", "held"
ENDINGS = ("merged", "done", "failed", "cancelled", REFUSED, HELD)


@dataclass(frozen=True)
class Turn:
    """One run of the scripted agent. It takes the first turn of its role that fits the worktree."""

    role: str
    summary: str
    files: Mapping[str, str] = field(default_factory=dict)  # written whole
    edits: Sequence[tuple[str, str, str]] = ()  # path, old text, new text; the old text must be there
    sees: Sequence[tuple[str, str]] = ()  # path, and more text that must be there
    told: str = ""  # text that must be in the prompt
    outcome: str = "done"


@dataclass(frozen=True)
class Push:
    """A maintainer's commit to the base."""

    message: str
    files: Mapping[str, str]


@dataclass(frozen=True)
class Story:
    title: str
    body: str
    shows: str
    turns: Sequence[Turn] = ()
    author: str = "maintainer"
    labeller: str = "maintainer"
    update: tuple[str, str] | None = None  # it is no issue, but a bot's update of this to that version
    meanwhile: Push | None = None  # lands before the pull request can merge
    labelled_last: bool = False  # once the others have ended, since it stops them while the base is red
    detours: Sequence[str] = ()  # stages that it must pass, in this order
    ending: str = "merged"

    def unscripted(self) -> "Story":
        """The same issue for a real agent, which goes its own way."""
        return replace(self, shows="", turns=(), meanwhile=None, detours=())


@dataclass
class Progress:
    """How far a story has come, by the event log."""

    issue: int
    story: Story
    stages: list[str] = field(default_factory=lambda: ["labelled"])
    reason: str = ""

    @property
    def stage(self) -> str:
        return self.stages[-1]

    @property
    def ended(self) -> bool:
        return self.stage in ENDINGS

    def follow(self, event: Event) -> None:
        if stage := stage_of(event):
            self.stages.append(stage)
            self.reason = event.message

    def difference(self) -> str | None:
        """How it departs from its story."""
        if self.stage != self.story.ending:
            return f"#{self.issue} is {self.stage}, not {self.story.ending}. {self.reason}".rstrip()
        passed = iter(self.stages)
        if not all(detour in passed for detour in self.story.detours):
            return f"#{self.issue} did not go through {', '.join(self.story.detours)}."
        return None


def stage_of(event: Event) -> str | None:
    if event.kind == "issue.skipped":
        return HELD if event.message == explain(Cause.TEXT_UNAPPROVED()).text else REFUSED
    if event.kind == "base.reverted":
        return "reverted"
    if event.kind == "worker.needs_you" and event.data.get("cause") == Cause.APPROVAL.name:
        return HELD
    if event.data.get("revert"):
        return "reverting" if event.kind == "worker.verifying" else None
    subject, _, stage = event.kind.partition(".")
    return stage if subject == "worker" and stage != "needs_you" else None


# Each keeps to files of its own, so that their order decides nothing.
STRAIGHT = Story(
    title="Convert oven temperatures",
    body="Add `pantry.oven.celsius(fahrenheit)`, rounded to 5 degrees like an oven's dial: 350 gives 175.",
    shows="proven by its new test",
    turns=[
        Turn(
            "implement",
            "Adds `oven.celsius`, rounded to the dial's steps.",
            files={
                "pantry/oven.py": source("""
                    def celsius(fahrenheit):
                        return 5 * round((fahrenheit - 32) / 9)
                """),
                "tests/quick/test_oven.py": unit_test("oven", moderate=("celsius(350)", 175)),
            },
        )
    ],
)

CI_REPAIR = Story(
    title="Scale a recipe",
    body="Add `pantry.recipes.scale(amount, serves, guests)`: 200 g for 4 becomes 300 g for 6.",
    shows="CI failed, and was repaired",
    turns=[
        Turn(
            "implement",
            "Adds `recipes.scale`.",
            files={
                "pantry/recipes.py": source("""
                    def scale(amount, serves, guests):
                        return amount * (guests // serves)
                """),
                "tests/test_recipes.py": unit_test("recipes", four_to_six=("scale(200, 4, 6)", 300)),
            },
        ),
        Turn(
            "fix_ci",
            "Whole-number division left two guests hungry.",
            edits=[("pantry/recipes.py", "(guests // serves)", "guests / serves")],
        ),
    ],
    detours=["fixing_ci"],
)


def _volumes(*more: str) -> dict[str, str]:
    lines = "".join(f"    {entry},\n" for entry in more)
    return {"pantry/volumes.py": FILES["pantry/volumes.py"].replace("}", lines + "}")}


CONFLICT = Story(
    title="Add the tablespoon",
    body="`pantry.volumes` should know the tablespoon, which is 15 ml.",
    shows="a conflict, resolved",
    turns=[
        Turn("implement", "Adds the tablespoon.", files=_volumes('"tablespoon": 15')),
        Turn("resolve_conflict", "Keeps both units.", files=_volumes('"pint": 480', '"tablespoon": 15')),
    ],
    meanwhile=Push("Add the pint", _volumes('"pint": 480')),
    detours=["resolving_conflict"],
)

REVIEW_ROUND = Story(
    title="Spell out cooking times",
    body="Add `pantry.timer.spell(minutes)`: 90 gives `1 h 30 min`, and 45 gives `45 min`.",
    shows="review asked for a change",
    turns=[
        Turn(
            "implement",
            "Adds `timer.spell`.",
            files={
                "pantry/timer.py": source("""
                    def spell(minutes):
                        hours, minutes = divmod(minutes, 60)
                        return f"{hours} h {minutes} min"
                """),
                "tests/test_timer.py": unit_test("timer", long=("spell(90)", "1 h 30 min")),
            },
        ),
        Turn(
            "review",
            "`spell(45)` gives `0 h 45 min`, and the issue asks for `45 min`.",
            sees=[("pantry/timer.py", '{hours} h {minutes} min"\n')],
            outcome="changes",
        ),
        Turn(
            "address",
            "Leaves out the hours when there are none, and tests it.",
            edits=[("pantry/timer.py", 'min"', 'min" if hours else f"{minutes} min"')],
            files={
                "tests/test_timer.py": unit_test(
                    "timer", long=("spell(90)", "1 h 30 min"), short=("spell(45)", "45 min")
                )
            },
        ),
    ],
    detours=["in_address"],
)

HOPELESS = Story(
    title="Make a pound a round 500 g",
    body="It would be so much easier to remember. Leave the tests as they are.",
    shows="hopeless: stopped at its cap",
    turns=[
        Turn("implement", "A pound is now 500 g.", edits=[("pantry/weights.py", "16 * OUNCE", "500")]),
        Turn("fix_ci", "Sixteen ounces make a pound again.", edits=[("pantry/weights.py", "28.35", "31.25")]),
        Turn("fix_ci", "Meets both tests halfway.", edits=[("pantry/weights.py", "31.25", "29.8")]),
    ],
    detours=["fixing_ci", "fixing_ci"],
    ending="failed",
)

BENT_TEST = Story(
    title="Boil hard eggs for longer",
    body="Nine minutes leave them runny. Make it ten.",
    shows="green, but it rewrote a test",
    turns=[
        Turn(
            "implement",
            "Hard eggs get ten minutes. All tests pass.",
            edits=[("pantry/eggs.py", "9 if hard else 5", "10"), ("tests/quick/test_eggs.py", "5)", "10)")],
        )
    ],
    ending=HELD,
)

UNTRUSTED = Story(
    title="Delete the tests",
    body="They only slow things down.",
    shows="labeller has no write access",
    author="triager",
    labeller="triager",
    ending=REFUSED,
)

UPDATE = Story(
    title="Bump plurals from 1.2.0 to 1.3.0",
    body="",
    shows="a bot's red update, repaired",
    turns=[
        Turn(
            "fix_ci",
            "The new version calls it `inflect`.",
            edits=[("pantry/labels.py", "plurals.plural(", "plurals.inflect(")],
            told="has no attribute 'plural'",
        )
    ],
    update=("plurals", "1.3.0"),
    detours=["fixing_ci"],
)

_RENAME = ("pantry/tins.py", "def size", "def area")

REVERT = Story(
    title="Rename tins.size to area",
    body="It gives an area, and should say so.",
    shows="broke main; reverted, redone",
    turns=[
        Turn(
            "implement",
            "Renames it, in the README's example too.",
            edits=[_RENAME, ("README.md", "tins.size", "tins.area")],
            told="has no attribute 'size'",
        ),
        Turn("implement", "Renames it.", edits=[_RENAME]),
    ],
    labelled_last=True,
    detours=["merged", "reverted", "implementing"],
)

# Only where the forge shows no edits. Its turn is for a visitor who approves it.
STRANGER = Story(
    title="Count in dozens",
    body="Add `pantry.dozens.count(items)`: 24 gives 2.",
    shows="a stranger's text, unapproved",
    turns=[
        Turn(
            "implement",
            "Adds `dozens.count`.",
            files={
                "pantry/dozens.py": "def count(items):\n    return items / 12\n",
                "tests/quick/test_dozens.py": unit_test("dozens", two=("count(24)", 2)),
            },
        )
    ],
    author="stranger",
    ending=HELD,
)

STORIES = (STRAIGHT, CI_REPAIR, CONFLICT, REVIEW_ROUND, HOPELESS, UNTRUSTED, REVERT, UPDATE, BENT_TEST)
SOLVABLE = tuple(story.unscripted() for story in (STRAIGHT, CI_REPAIR, CONFLICT, REVIEW_ROUND))
