"""Rewords a next step for whoever reads it, so that they can take it from where they are.

Steps are written for the terminal, and events and earlier releases have stored them so.
"""

import re
from dataclasses import replace
from enum import Enum, auto
from functools import partial

from slopd.model.reason import Explanation, Reason
from slopd.rules.core.explain import explain


class Reader(Enum):
    TERMINAL = auto()
    BOARD = auto()
    FORGE = auto()  # a writer, who may have neither slopd's machine nor its board
    ALERT = auto()  # the operator, with a link to the forge and perhaps no terminal


_ASK = "Ask whoever runs slopd to see to it."
_SETTING = re.compile(
    r"`(?:(?:limits|agent)\.\w+|setup|adopt|author|merge_method|sign_off|signing_key)\b"
    r"|slopd\.toml|Make `verify`|mend the command|Give the token|Check the disk"
)
# The token's owner is the author of slopd's pull requests, and no forge lets an author approve.
_ACT = re.compile(r"(?:approve it or )?(?:([Rr])un )?`slopd (retry|merge|cancel) (\d+)`")
_NUMBERED = re.compile(r"(`slopd \w+ )(\d+`)")
_PHRASES = {
    Reader.FORGE: {
        # On the issue, that command may be about its quoted text.
        r"(?<=\d, then )approve it or run `slopd merge \d+`": "comment `/slop approve` there",
        r"Read it with `slopd why \d+`, then": "Have whoever runs slopd show it to you, then",
        r"`slopd why \d+`": "`/slop status`",
        r"`slopd logs \d+`": "the run's output",
        r"; `slopd resume` tries at once": "",
        r"Reply on the issue, or on the board": "Reply in a comment",
        r"(?<=erge it) on the forge": " yourself",
    },
    Reader.BOARD: {
        r"Read it with `slopd why \d+`": "Read the change",
        r"`slopd why \d+`": "its page",
        r"`slopd logs \d+`": "the runs' output",
        r" in `slopd status`": "",
        r"Run `slopd resume`": "Press Resume",
        r"`slopd resume`": "Resume",
        r"Run `slopd guards enable`": "Press Enable guards",
        r"run `slopd routines run \S+`": "press Run now on its page",
        r"Reply on the issue, or on the board": "Answer it here, or on the issue",
    },
}


def for_reader(text: str, reader: Reader, issue: int | None = None, repo: str = "") -> str:
    """`issue` is the one that the reader has before them. `repo` is given where commands must name it."""
    for pattern, words in _PHRASES.get(reader, {}).items():
        text = re.sub(pattern, words, text)
    text = _ACT.sub(partial(_act, reader, issue), text)
    if reader is Reader.FORGE:
        return "\n".join(map(_without_commands, text.split("\n")))
    return _NUMBERED.sub(lambda found: f"{found[1]}{repo}#{found[2]}", text) if repo else text


def on_forge(reason: Reason, issue: int, step: str | None = None) -> Explanation:
    """`step` takes the place of the reason's own."""
    why = explain(reason)
    step = _ASK if reason.cause.needs_operator else for_reader(step or why.next_step, Reader.FORGE, issue)
    if _SETTING.search(step):
        step += " Only whoever runs slopd can change its settings."
    return replace(why, next_step=step)


def buttons(step: str, issue: int) -> set[str]:
    """The commands in a step that the issue's page must offer."""
    acts = {found[2] for found in _ACT.finditer(step) if int(found[3]) == issue}
    return acts | set(re.findall(r"(?:`slopd (?=resume`)|Run `slopd (?=guards enable`))(\w+)", step))


def _act(reader: Reader, issue: int | None, found: re.Match[str]) -> str:
    initial, verb, number = found.groups()
    is_here = int(number) == issue
    command = f"`slopd {verb} {number}`"
    slash = f"`/slop {'approve' if verb == 'merge' else verb}`" + ("" if is_here else f" on #{number}")
    do, what = {
        Reader.TERMINAL: ("run", command),
        Reader.BOARD: ("press", verb.capitalize() + ("" if is_here else f" on the page of #{number}")),
        Reader.FORGE: ("comment", slash),
        Reader.ALERT: ("comment", f"{slash} (or run {command})"),
    }[reader]
    return f"{do.capitalize() if initial == 'R' else do} {what}" if initial else what


def _without_commands(line: str) -> str:
    sentences = re.split(r"(?<=\.) (?=[A-Z`]|slopd)", line)
    kept = [each for each in sentences if not re.search(r"`slopd [a-z]", each)]
    return " ".join(kept if kept == sentences else [*kept, _ASK])
