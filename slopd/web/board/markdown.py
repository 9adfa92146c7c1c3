"""Agents' Markdown as HTML. Raw HTML stays text, an image becomes a link, and links lead only to the web."""

import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING

from markupsafe import Markup

from slopd.model.redact import without_codes
from slopd.rules.core.text import prose

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.token import Token

_ON_THE_WEB = re.compile(r"https?://[^/]", re.IGNORECASE)


@lru_cache(64)  # a page is drawn again every few seconds
def markdown(text: str) -> Markup:
    parser = _parser()
    blocks = parser.parse(prose(without_codes(text)))
    for block in blocks:
        block.attrs.pop("style", None)  # a table's alignment, which the page's policy would refuse
        if block.type.startswith("heading"):  # below every heading of the page's own
            block.tag = "h6"
        if block.children:
            block.children = _tamed(block.children)
    return Markup(parser.renderer.render(blocks, parser.options, {}))


@cache
def _parser() -> "MarkdownIt":
    from markdown_it import MarkdownIt  # memory that an unvisited board saves

    return MarkdownIt("commonmark", {"html": False, "breaks": True}).enable(["table", "strikethrough"])


def _tamed(tokens: list["Token"]) -> list["Token"]:
    from markdown_it.token import Token

    tamed = []
    links: list[bool] = []  # for each link that is open: whether it is shown as one
    for token in tokens:
        parts = [token]
        if token.type == "image":
            words = Token("text", "", 0, content=f"[image: {token.content}]" if token.content else "[image]")
            link = Token("link_open", "a", 1, {"href": token.attrs["src"]})
            parts = [link, words, Token("link_close", "a", -1)]
        for part in parts:
            if part.type == "link_open":
                url = str(part.attrs["href"])
                part.attrs = {"href": url, "title": url, "rel": "noreferrer nofollow"}
                links.append(is_shown := bool(_ON_THE_WEB.match(url)) and not links)
            else:
                is_shown = links.pop() if part.type == "link_close" else True
            if is_shown:
                tamed.append(part)
    return tamed
