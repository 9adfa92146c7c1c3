"""Fills the templates in templates/ from a brief."""

import re
from importlib.resources import files
from string import Template

from slopd.model.agent import Role
from slopd.model.brief import Brief


def render(brief: Brief) -> str:
    values = {
        "repo": brief.repo,
        "base": brief.base,
        "number": str(brief.issue),
        "background": _background(brief),
        "evidence": _fenced(brief.evidence or "(nothing was recorded)"),
        "diff": _fenced(brief.diff, "diff"),
        "verify": _fenced(brief.verify or "", "sh"),
        "protected": _fenced("\n".join(brief.protected)),
    }
    # Each part is filled once and never scanned again, so a `$name` in someone's text stays as it is.
    parts = (Template(_template(name)).substitute(values).strip() for name in _template_names(brief))
    return "\n\n".join(parts) + "\n"


def _template_names(brief: Brief) -> list[str]:
    wanted = {
        "resumed": brief.resumed,
        brief.role.value: True,
        "review_again": brief.role is Role.REVIEW and brief.evidence,
        "writer_rules": brief.role.writes,
        "writer_verify": brief.role.writes and brief.verify,
        "writer_protected": brief.role.writes and brief.protected,
        "report": True,
    }
    return [name for name, applies in wanted.items() if applies]


def _template(name: str) -> str:
    return (files("slopd.agents") / "templates" / f"{name}.md").read_text(encoding="utf-8")


def _background(brief: Brief) -> str:
    sections = [(f"Issue #{brief.issue}", _fenced(f"{brief.title}\n\n{brief.body}"))]
    for path, text in brief.instructions:
        # These are the bulk of a prompt, and a resumed session has them already.
        content = f"Read `{path}` as it is on `origin/{brief.base}`." if brief.resumed else _fenced(text)
        sections.append((f"The project's instructions, which apply to this work: {path}", content))
    further = [("The work so far, as its author described it", brief.earlier), *brief.context]
    sections += [(heading, _fenced(text)) for heading, text in further if text.strip()]
    return "\n\n".join(f"## {' '.join(heading.split())}\n\n{content}" for heading, content in sections)


def _fenced(text: str, language: str = "text") -> str:
    """A block that its content cannot close: the fence is longer than any run of backticks inside."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    content = text.strip("\r\n")
    return f"{fence}{language}\n{content}\n{fence}"
