"""Parses the `/slop` commands in a comment."""

import re
import secrets
from dataclasses import dataclass
from difflib import get_close_matches

from slopd.model.command import Verb
from slopd.rules.core.text import listing

_HELP = """Writers can start a line with:

| Command | Does |
|---|---|
| `/slop status` | Says where this issue stands |
| `/slop cancel` | Stops the work, and keeps it |
| `/slop retry` | Tries again, with fresh attempts and budget |
| `/slop approve` | Approves the change as it is now |
| `/slop ask QUESTION` | Has an agent read the repository and answer |
| `/slop remember TEXT` | Keeps a lesson for later work here |
| `/slop include [LINK]` | Lets agents read somebody else's comment: that one, or the one above |
| `/slop help` | Lists these commands |"""
_VERBS = {verb.value: verb for verb in (Verb.CANCEL, Verb.RETRY, Verb.STATUS, Verb.ASK, Verb.REMEMBER)}
_VERBS |= {"approve": Verb.MERGE, "include": Verb.INCLUDE}
_MEANT = {word: word for word in (*_VERBS, "help")} | {
    other: word
    for word, others in {
        "approve": "merge lgtm",
        "cancel": "stop abort",
        "retry": "rerun restart resume again",
        "status": "why",
    }.items()
    for other in others.split()
}
_LINE = re.compile(r"/slop(?:[ \t]+(\S+)[ \t]*(.*)|[ \t]*)", re.IGNORECASE)
_QUOTING_TAG = re.compile(r"<(/?)(?:blockquote|code|pre|q|samp|tt|kbd)\b", re.IGNORECASE)
_MOST = 10


@dataclass(frozen=True)
class Slash:
    verb: Verb
    text: str = ""  # for HELP: the word that is no command, if any


def help_text(unknown: str) -> str:
    if not unknown:
        return _HELP
    nearest = "".join(
        f" Did you mean `/slop {_MEANT[word]}`?" for word in get_close_matches(unknown, _MEANT, 1)
    )
    return f"Unknown command {listing([unknown])}.{nearest}\n\n{_HELP}"


def read_comment(body: str) -> tuple[tuple[Slash, ...], str]:
    """Its commands, and the rest of its text. `ask` and `remember` take the rest of their paragraph."""
    lines = re.split(r"\r\n?|\n", body)
    found = {place: match for place, line in enumerate(lines) if (match := _LINE.fullmatch(line))}
    spoken = _spoken(lines, set(found)) if found else set()
    commands, rest, place = [], [], 0
    while place < len(lines):
        line, place = lines[place], place + 1
        if place - 1 not in spoken:
            rest.append(line)
            continue
        word, text = found[place - 1].groups("")
        verb = _VERBS.get(word := word.lower().rstrip(".!:,"), Verb.HELP)
        if verb is Verb.HELP:
            text = "" if word == "help" else word[:100]
        while (
            verb in (Verb.ASK, Verb.REMEMBER)
            and place < len(lines)
            and place not in spoken
            and lines[place].strip()
        ):
            text, place = f"{text}\n{lines[place]}", place + 1
        commands.append(Slash(verb, text.strip()))
    return tuple(commands[:_MOST]), "\n".join(rest).strip()


def _spoken(lines: list[str], candidates: set[int]) -> set[int]:
    """Those that Markdown shows as the writer's own words. Each is tagged, to be found again once parsed."""
    from markdown_it import MarkdownIt  # a megabyte that a daemon without commands saves

    tag = secrets.token_hex(8)
    tagged = (f"{tag}L{place}E {line}" if place in candidates else line for place, line in enumerate(lines))
    spoken: set[int] = set()
    quotes = depth = 0
    for block in MarkdownIt().parse("\n".join(tagged)):
        if block.type.startswith("blockquote"):
            quotes += block.nesting
        for token in block.children or [block]:
            if token.type in ("html_block", "html_inline"):
                for closes in _QUOTING_TAG.findall(token.content):
                    depth = max(0, depth + (-1 if closes else 1))
            elif token.type == "text" and not (quotes or depth):
                spoken |= set(map(int, re.findall(rf"{tag}L(\d+)E", token.content)))
    return spoken
