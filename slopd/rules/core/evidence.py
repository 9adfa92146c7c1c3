"""What a failure leads with: the telling lines of its output or the agent's own words, and a link."""

import re
from dataclasses import dataclass

from slopd.model.reason import Cause, Reason
from slopd.model.redact import without_codes
from slopd.model.worker import Worker
from slopd.rules.core.text import one_line

_SAID = (
    *(Cause.QUESTION, Cause.UNANSWERED, Cause.AGENT_BLOCKED, Cause.NOTHING_CHANGED, Cause.EMPTY_CHANGE),
    *(Cause.CANNOT_SPLIT, Cause.TOO_MANY_PARTS, Cause.CANNOT_CARRY, Cause.CONFLICT_LEFT),
    Cause.EDITED_BY_A_PERSON,
)
_CHECK = re.compile(r"== .*: \w+ (https?://[^\s<>()`]+)$", re.MULTILINE)  # as `ci_evidence` begins
_FRAME = re.compile(
    r"== .*: \w+( \S+)?$|\$ |The step that failed: |##\[(?!error)|\[\d+ lines left out\]"
    r"|.*Process completed with exit code"
)
# The first that matches any line decides.
_SIGNS = (
    re.compile(
        r"^(?:E {2}|FAIL(?:ED)?\b|--- FAIL|not ok\b|ERROR:|panic:|[✕✗●] )"
        r"|(?:Error|Exception)(?: \[\w+\])?:|panicked at|\berror(?:\[\w+\]| TS\d+)?:|^assertion"
    ),
    re.compile(r"error|fail|fatal|denied|not found|cannot", re.IGNORECASE),
)
_MARKS = re.compile(r"^#{1,6} |^```.*|\*\*(\S.*?)\*\*")  # of Markdown, which only the board renders
_LINES, _WIDTH = 3, 200


@dataclass(frozen=True)
class Evidence:
    gist: str = ""  # a few lines at most
    is_words: bool = False  # an agent's, in Markdown; otherwise a program's output
    url: str | None = None  # of the check that failed


def lead_evidence(reason: Reason, worker: Worker | None = None) -> Evidence:
    if worker and worker.revert and not reason.detail:
        return of_output(worker.revert.evidence)
    if reason.cause in _SAID or reason.evidence.get("counter") == "address":
        return of_words(reason.detail)
    return of_output(reason.detail)


def of_words(words: str) -> Evidence:
    lines = (_MARKS.sub(r"\1", line[: 2 * _WIDTH].strip()) for line in without_codes(words).splitlines())
    return Evidence("\n".join(one_line(line, _WIDTH) for line in [*filter(None, lines)][:_LINES]), True)


def of_output(output: str) -> Evidence:
    output = without_codes(output)
    lines = [line.strip().removeprefix("##[error]") for line in output.splitlines() if line.strip()]
    own = [*dict.fromkeys(line[:_WIDTH] for line in lines if not _FRAME.match(line))]
    signs = ([line for line in own if sign.search(line)] for sign in _SIGNS)
    telling = next(filter(None, signs), (own or lines)[-_LINES:])
    check = _CHECK.match(output)
    return Evidence("\n".join(telling[:_LINES]), url=check[1] if check else None)
