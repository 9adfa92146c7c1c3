"""The message of the commit that a merge puts on the base."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from slopd.model.worker import Adoption
from slopd.rules.core.commits import trailers
from slopd.rules.core.defusing import defuse_commit, without_comments
from slopd.rules.core.text import cut, one_line
from slopd.rules.workers.description import pull_title, without_generated, words_in
from slopd.rules.workers.situation import Contributions, PullFacts, Situation

_FENCE = re.compile(r" {0,3}(`{3,}+(?!.*`)|~{3,}+)")
_HEADING = re.compile(r" {0,3}#{1,6}(?:\s|$)|\*\*[^*]+\*\*:?\s*$")
_TASK = re.compile(r"\s*(?:[-*+]|\d+[.)]) \[[ xX]?\]")
_NOTHING = re.compile(r"[-*_ ]*(?:n/?a|none|no|nothing|not applicable)?[._* ]*", re.IGNORECASE)
_CREDIT = re.compile(r"[\w-]+-by:", re.IGNORECASE)
# Release tools read this footer, though git does not take it for a trailer.
_BREAKING = re.compile(r"^BREAKING CHANGE: .+(?:\n(?![\w-]+: ).+)*", re.MULTILINE)


@dataclass
class _Section:
    heading: str = ""
    blocks: list[str] = field(default_factory=list)  # lines, and whole fenced blocks


def merge_message(s: Situation, facts: PullFacts) -> tuple[str, str]:
    worker, pull, made = s.worker, facts.pull, s.contributions
    title = one_line(pull.title.replace("\u200b", ""), 256) or pull_title(worker)
    subject = title if title.endswith(f"(#{pull.number})") else f"{title} (#{pull.number})"
    if adopted := worker.adopted:
        text, made = _of_others(adopted, pull.body, made)
    else:  # bots' words stay out of history
        text = worker.work.summary if facts.is_edited_by_bots else words_in(pull.body, worker)
    text = without_scaffolding(text, made.templates, worker.issue)
    if adopted:  # never empty, or the forge might fall back on a bot's description
        message = _with_trailers(subject, text or f"By {adopted.author}.", made)
    else:
        message = _with_trailers(subject, text, made, f"Issue: #{worker.issue}")
    subject, _, body = defuse_commit(message, None if worker.revert else worker.issue).partition("\n\n")
    return subject, body


def without_scaffolding(description: str, templates: Sequence[str], issue: int) -> str:
    """Less comments, and the template's headings, checklists, unanswered parts and own words."""
    given = [section for template in templates for section in _sections(template)]
    words = {_key(block) for section in given for block in section.blocks} - {""}
    headings = {_key(section.heading) for section in given if section.heading}
    checklists = {_key(section.heading) for section in given if any(map(_TASK.match, section.blocks))}
    link = re.compile(rf"[-* ]*(?:close[sd]?|fix(?:e[sd])?|resolve[sd]?):? +#{issue}\.?\s*", re.IGNORECASE)
    kept: list[str] = []
    for section in _sections(description):
        name = _key(section.heading)
        blocks = [
            block
            for block in section.blocks
            if not (
                _key(block) in words or link.fullmatch(block) or (name in checklists and _TASK.match(block))
            )
        ]
        if name not in headings:
            kept += [section.heading, *blocks]
        elif not all(map(_NOTHING.fullmatch, blocks)):
            kept += ["", *blocks]
    spaced = (
        block for block, before in zip(kept, ["", *kept], strict=False) if block.strip() or before.strip()
    )
    return "\n".join(spaced).strip()


def _of_others(adopted: Adoption, body: str, made: Contributions) -> tuple[str, Contributions]:
    """The forge makes the pull request's author the commit's. A bot quotes strangers, in its commits too."""
    login = re.compile(rf"{re.escape(adopted.author)} <|.*[<+]{re.escape(adopted.author)}@users\.", re.I)
    made = replace(made, people=tuple(person for person in made.people if not login.match(str(person))))
    if not adopted.by_bot:
        return without_generated(body), made
    credits = ("\n".join(filter(_CREDIT.match, trailers(commit.message))) for commit in made.commits)
    commits = (replace(c, message=f"-\n\n{text}") for c, text in zip(made.commits, credits, strict=True))
    return "", replace(made, commits=tuple(commits))


def _with_trailers(subject: str, description: str, made: Contributions, *own: str) -> str:
    messages = [commit.message.replace("\u200b", "") for commit in made.commits]
    found = [*own, *(line for message in messages for line in trailers(message))]
    last = trailers(f"{subject}\n\n{description}")
    if any(map(_CREDIT.match, last)) and description.endswith(block := "\n".join(last)):
        description, found = description.removesuffix(block).rstrip(), [*last, *found]  # git reads one block
    named = [line.casefold() for line in found if line.casefold().startswith("co-authored-by:")]
    people = {person.email.casefold(): person for person in made.people}
    found += [
        f"Co-authored-by: {who}" for email, who in people.items() if not any(f"<{email}>" in n for n in named)
    ]
    lines = {line.casefold(): line for line in found if not line.casefold().startswith("skip-checks:")}
    breaking = (
        [] if _BREAKING.search(description) else [each for m in messages for each in _BREAKING.findall(m)]
    )
    parts = (subject, cut(description, 60_000), *dict.fromkeys(breaking), "\n".join(lines.values()))
    return "\n\n".join(filter(None, parts))


def _sections(text: str) -> list[_Section]:
    sections = [_Section()]
    for block in _blocks(without_comments(re.sub(r"\r\n?", "\n", text))):
        if _HEADING.match(block):
            sections.append(_Section(block))
        else:
            sections[-1].blocks.append(block)
    return sections


def _blocks(text: str) -> Iterator[str]:
    lines = iter(text.split("\n"))
    for line in lines:
        block = [line]
        for inner in lines if (fence := _FENCE.match(line)) else ():
            block.append(inner)
            if fence and re.fullmatch(rf" {{0,3}}{fence[1]}[`~]*\s*", inner):
                break
        yield "\n".join(block)


def _key(block: str) -> str:
    """The same for a box that was ticked, a heading of another level, and a mention that was defused."""
    return " ".join(re.sub(r"[#*`:]", " ", _TASK.sub("", block, count=1)).casefold().split())
