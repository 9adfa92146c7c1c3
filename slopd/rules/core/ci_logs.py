"""The telling part of a CI log, found in one pass with bounded memory."""

import re
from collections import deque
from collections.abc import Iterable

from slopd.rules.core.room import shortened

_SIGNS = ("error", "fail", "traceback", "panic", "exception", "fatal")
_BEFORE, _AFTER, _EARLY, _LATE, _HEAD, _TAIL, _WIDTH = 3, 6, 50, 50, 8, 60, 300
_NOISE = re.compile(r"^\ufeff?\d{4}-\d\d-\d\dT[\d:.]+Z |\r")


def excerpt(lines: Iterable[str]) -> str:
    """The first and the last signs of failure with their surroundings, and both ends of the failed step."""
    early: dict[int, str] = {}
    late: deque[tuple[int, str]] = deque(maxlen=_LATE)
    recent: deque[tuple[int, str]] = deque(maxlen=_TAIL)
    head: list[tuple[int, str]] = []  # of the current step, where Actions shows its command
    step_end: list[tuple[int, str]] = []
    kept_until = last_kept = -1
    for number, line in enumerate(lines):
        recent.append((number, line))
        if "##[group]Run " in line:
            head = [(number, line)]
        elif 0 < len(head) < _HEAD:
            head.append((number, line))
        lowered = line.lower()
        if any(sign in lowered for sign in _SIGNS):
            kept_until = number + _AFTER
            if (
                "##[error]" in line
            ):  # what follows it is clean-up, which would push the failure out of the tail
                step_end = [*head, *recent]
        if number <= kept_until:
            for back in range(min(number - last_kept, _BEFORE + 1), 0, -1):
                if len(early) < _EARLY:
                    early.update([recent[-back]])
                else:
                    late.append(recent[-back])
            last_kept = number
    shown, previous = [], -1
    for number, line in sorted({**early, **dict(late), **dict(step_end or recent)}.items()):
        if number > previous + 1:
            shown.append(f"[{number - previous - 1} lines left out]")
        shown.append(shortened(_NOISE.sub("", line), _WIDTH))
        previous = number
    if recent and recent[-1][0] > previous:
        shown.append(f"[{recent[-1][0] - previous} lines left out]")
    return "\n".join(shown).strip()
