"""Takes the effect out of other people's text: only what would act in that place, and visibly.

Each pattern is possessive or bounded, so that no input makes a search slow.
"""

import html
import re
import secrets
from collections.abc import Callable, Sequence

from slopd.model.redact import without_codes

Replace = Callable[[re.Match[str]], str]

_PREFIX = re.compile(r"(?:[A-Za-z]++(?:\([^()\n]{0,100}+\))?!?: ){1,2}")
# `@functools.cache` names nobody, and `@acme/ui` is a team or a package.
_NAME = r"(?<![A-Za-z0-9])\\?@(?>[A-Za-z0-9](?:[\w-]{0,60}[A-Za-z0-9])?)(?!\.[A-Za-z0-9])"
_URL = r"\bhttps?://[\w-]++\.[^\s<>()\[\]`]*+"
_IN_MARKDOWN = re.compile(
    rf"{_URL}|(?P<word>{_NAME}(?:/[\w.-]{{0,100}}\w)?|(?<![^\r\n])/slop(?![\w-]))|(?P<hidden><!--)"
    r"|(?P<entity>&(?:#[0-9]{1,7}|#x[0-9a-f]{1,6}|commat|num|sol|colon|Tab|NewLine);)",
    re.IGNORECASE | re.ASCII,
)
_IN_PLAIN_TEXT = re.compile(rf"{_URL}|(?P<word>{_NAME}(?!/))", re.ASCII)
# Gitea also reopens by a keyword, and takes `!2` for `#2`.
_CLOSING = re.compile(
    r"(?P<closing>(?<![a-z0-9])(?:close[sd]?|fix(?:e[sd])?|resolve[sd]?|reopen(?:s|ed)?)"
    r"(?:[\s\xa0:*_~]|&nbsp;|</?\w++>)*+)"
    r"(?=[\[<\\]{0,3}+(?:[#!](?P<issue>\d++)(?![a-z])|(?:(?<![a-z])[\w.-]{1,100}+/[\w.-]{1,100}+\\?[#!]|gh\\?-)\d"
    r"|(?:[^\]\n]{0,200}+\]\()?https?\\?://\S{1,300}?/(?:issues|pulls?)/\d))",
    re.IGNORECASE | re.ASCII,
)
_SKIP_CI = re.compile(r"\[(skip (?:ci|actions)|(?:ci|actions) skip|no ci)\]", re.IGNORECASE)
_SKIP_CHECKS = re.compile(r"\b(skip)-(?=checks: ?true)", re.IGNORECASE)
_COMMENT = re.compile(r"(?P<hidden><!--)")


def defuse(text: str) -> str:
    """For a comment or an issue's body: outside code, no mention, `/slop` command or hidden text."""
    return _outside_code(_printed(text), _IN_MARKDOWN)


def defuse_description(text: str, own: int | None = None) -> str:
    """A pull request's description also closes issues. It may close its `own`."""
    return without_closings(defuse(without_comments(_printed(text)).strip()), own)


def without_closings(text: str, own: int | None = None) -> str:
    closings = [*_CLOSING.finditer(text)]
    return _replaced(text, _spoken(text, closings), lambda found: _unclosed(found, own))


def defuse_commit(text: str, own: int | None = None) -> str:
    """For a commit message, or a title that may become one.

    That is no Markdown, so the forge obeys a closing keyword or an order to skip CI even between backticks.
    Mentions there notify only on older Enterprise Servers.
    """
    text = _SKIP_CHECKS.sub(r"\1 ", _SKIP_CI.sub(r"(\1)", _printed(text)))
    start = prefix.end() if (prefix := _PREFIX.match(text)) else 0
    text = text[:start] + _outside_code(text[start:], _IN_PLAIN_TEXT)
    return _CLOSING.sub(lambda found: _unclosed(found, own), text)


def without_comments(text: str) -> str:
    """Less the HTML comments that the forge would hide, and the lines that held nothing else."""
    kept, done = "", 0
    for found in _spoken(text, [*_COMMENT.finditer(text)]):
        if found.start() < done:
            continue
        if (end := text.find("-->", found.start() + 2)) < 0:
            break
        kept, done = kept + text[done : found.start()], end + 3
        if kept[-1:] in ("", "\n") and text[done : done + 1] == "\n":
            done += 1
    return kept + text[done:]


def _printed(text: str) -> str:
    """Redaction would take the codes out later, and so join what they had split."""
    return without_codes(text).replace("\0", "")


def _outside_code(text: str, pattern: re.Pattern[str]) -> str:
    def live(text: str) -> list[re.Match[str]]:
        return _spoken(text, [found for found in pattern.finditer(text) if _acts(found)])

    if not (found := live(text)):
        return text
    # Backticks do nothing inside HTML, and one that was left open would pair with the new ones.
    for replace in (_quoted, _broken):
        if not live(safe := _replaced(text, found, replace)):
            return safe
    return pattern.sub(lambda each: _broken(each) if _acts(each) else each[0], text)


def _acts(found: re.Match[str]) -> bool:
    if found.lastgroup == "entity":  # the forge decodes these first, so they could spell any of the rest
        return bool(re.fullmatch(r"[A-Za-z0-9@#/:\s-]", html.unescape(found[0])))
    return found.lastgroup is not None


def _quoted(found: re.Match[str]) -> str:
    word = found[0].removeprefix("\\")
    return f"`{word}`" if found.lastgroup == "word" else html.escape(word)


def _broken(found: re.Match[str]) -> str:
    return re.sub("[@/]", r"\g<0> ", found[0], count=1) if found.lastgroup == "word" else _quoted(found)


def _unclosed(found: re.Match[str], own: int | None) -> str:
    """The forge wants the number right after the keyword, so `Fixes issue #2` only links."""
    if own is not None and found["issue"] == str(own):
        return found[0]
    return found[0] + ("issue " if re.search(r"\s|;", found[0]) else " issue ")


def _replaced(text: str, matches: Sequence[re.Match[str]], replace: Replace) -> str:
    parts, done = [], 0
    for found in matches:
        parts += [text[done : found.start()], replace(found)]
        done = found.end()
    return "".join([*parts, text[done:]])


def _spoken(text: str, matches: Sequence[re.Match[str]]) -> list[re.Match[str]]:
    """Those that Markdown does not show as code. Each is tagged, to be found again once parsed."""
    if not matches or not re.search(r"`|~~~| {4}|\t", text):
        return [*matches]
    from markdown_it import MarkdownIt  # a megabyte that most daemons save

    tag = f"t{secrets.token_hex(8)}x"

    def tagged(found: re.Match[str]) -> str:
        place = 4 if found[0] == "<!--" else 2  # where a few more letters alter no structure
        return f"{found[0][:place]}{tag}{found.start()}x{found[0][place:]}"

    # In a footnote, which this parser does not know, an indented line is no code.
    code = {"fence", "code_inline", *([] if "[^" in text else ["code_block"])}
    blocks = MarkdownIt().enable("table").parse(_replaced(text, matches, tagged))
    tokens = (token for block in blocks for token in block.children or [block] if token.type in code)
    quoted = {int(start) for token in tokens for start in re.findall(rf"{tag}(\d+)x", token.content)}
    return [found for found in matches if found.start() not in quoted]
