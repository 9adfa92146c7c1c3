"""What a merged worker has taught: facts. Logs, strangers' words and a run's story never become a lesson."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from slopd.model.agent import Outcome
from slopd.model.run import Run
from slopd.model.worker import Worker
from slopd.rules.workers.feedback import has_findings_of_bots

_PER_RUN = 5
_CODE = re.compile(r"`[^`]*`")
_DID = "(?:add|chang|creat|fix|implement|mov|remov|renam|replac|resolv|tri|updat)ed|made|ran|wrote"
_STORY = re.compile(
    rf"^(?:{_DID}) (?:a|an|the|it|this|some|missing|code)\b"
    r"|^(?:none|nothing|n/a|no lessons?)\W*(?:learn\w+\W*)?$"
    r"|^(?:the )?(?:ci|code|verify|build|tests?|checks?|it) (?:failed|broke|was|were)\b"
    r"|\b(?:failed (?:once|twice|at first)|(?:first|last|previous) (?:try|attempt) (?:\w+ed|was|broke))\b"
    rf"|^the (?:failure|cause|problem|fix|bug|error) was\b|\bwe (?:had to|{_DID})\b"
    r"|\b(?:this|my) (?:pr|pull request|issue|change|fix|commit|run|branch|task)\b",
    re.IGNORECASE,
)
_FIRST_PERSON = re.compile(r"(?<![\w/-])I(?:'[a-z]+)? [a-z]")
_POINTING = re.compile(r"\b(?:this|these|here|above|below)\b|\?\s*$", re.IGNORECASE)
_GENERAL = re.compile(
    r"\b(?:always|never|every|everywhere|prefer|convention|we|our|this (?:project|repo\w*|codebase))\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class NewLesson:
    text: str
    source: str
    informed_by: tuple[int, ...] = ()
    by_person: bool = False


def lessons_from(worker: Worker, runs: Sequence[Run]) -> Iterator[NewLesson]:
    for run in runs:
        source = f"{run.job.role} run {run.id} of #{worker.issue}"
        changed = run.result is not None and run.result.changed
        for writer, words in run.job.said if changed else ():
            if _stands_alone(words):
                yield NewLesson(words, f"feedback of {writer} on #{worker.pull}", by_person=True)
        is_untrusted = worker.origin.untrusted or has_findings_of_bots(run.job.feedback)
        if is_untrusted or run.job.chore or run.report.outcome in (None, Outcome.BLOCKED):
            continue
        facts = [text for text in run.report.lessons if _is_fact(text)]
        yield from (NewLesson(text, source, run.recalled) for text in facts[:_PER_RUN])


def _is_fact(lesson: str) -> bool:
    """Rather than an account of what happened in one run."""
    words = _CODE.sub("code", lesson).strip()
    return not (_STORY.search(words) or _FIRST_PERSON.search(words))


def _stands_alone(feedback: str) -> bool:
    """A "rename this" means nothing to the agent of another issue."""
    words = _CODE.sub("code", feedback).strip()
    is_passing = len(words) < 12 or _STORY.search(words) or _POINTING.search(words)
    return not is_passing or bool(_GENERAL.search(words))
