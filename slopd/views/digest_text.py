"""The digest in words, made to fit a screen or an alert."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

from slopd.rules.core.readers import Reader, for_reader
from slopd.rules.core.text import one_line, span
from slopd.views.common import View

NEEDS_YOU = "Needs you"
_ALERT_LETTERS = 1500  # chat services take about 2,000


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    facts: str = ""
    notes: tuple[str, ...] = ()  # the most telling first
    is_brief: bool = False  # it has only its main notes, and each is to be cut to a line


@dataclass
class Section:
    heading: str
    rows: list[Row]
    left_out: int = 0


def headline(view: View) -> str:
    period = span(datetime.fromisoformat(view["until"]) - datetime.fromisoformat(view["since"]))
    counts = ", ".join(f"{len(view[key])} {key}" for key in ("merged", "failed", "reverted"))
    calls = len(view["needs_you"])
    needs = f"{calls} things need you" if calls > 1 else "1 thing needs you" if calls else "Nothing needs you"
    return f"{needs}. Last {period}: {counts}; cost {view['cost']}."


def footer(view: View) -> str:
    queued = sum(item["status"] == "queued" for item in view["waiting"])
    return f"Now: {len(view['waiting']) - queued} at work, {queued} queued."


def fitted(view: View, reader: Reader, size: Callable[[Row], int], room: int) -> list[Section]:
    """Rows become brief, those that need a person last. Then the largest sections lose their last rows."""
    sections = [section for section in _sections(view, reader) if section.rows]
    for section in sections:  # no more could fit, so they need not be measured
        section.rows, section.left_out = section.rows[:room], len(section.rows[room:])

    def taken(section: Section) -> int:
        return sum(map(size, section.rows))

    while sum(map(taken, sections)) > room:
        able = [each for each in sections if len(each.rows) > 1 or _is_long(each.rows[0])]
        if not able:
            break
        others = [each for each in able if each.heading != NEEDS_YOU and any(map(_is_long, each.rows))]
        section = max(others or able, key=lambda each: taken(each) / (2 if each.heading == NEEDS_YOU else 1))
        if full := [place for place, row in enumerate(section.rows) if _is_long(row)]:
            row = section.rows[full[-1]]
            steps = (note for note in row.notes[2:] if note.startswith("Next: "))
            section.rows[full[-1]] = replace(row, notes=(*row.notes[:2], *steps), is_brief=True)
        else:
            section.rows.pop()
            section.left_out += 1
    return sections


def for_alert(view: View) -> list[str]:
    def lines(row: Row) -> list[str]:
        head = f"- {row.name} {one_line(row.title, 60)}".rstrip() + (f" ({row.facts})" if row.facts else "")
        return [head, *(one_line(note, 100 if row.is_brief else 250) for note in row.notes)]

    found = []
    for section in fitted(view, Reader.ALERT, lambda row: len("\n".join(lines(row))) + 1, _ALERT_LETTERS):
        found += [f"{section.heading}:", *(line for row in section.rows for line in lines(row))]
        found += [f"- and {section.left_out} more"] if section.left_out else []
    return [*found, footer(view)]


def call_row(item: View, reader: Reader, several: bool) -> Row:
    """A hold, a routine or an issue that needs a person."""
    step = for_reader(item["next_step"], reader, item.get("issue"), (several and item["repo"]) or "")
    if item["kind"] == "issue":
        facts = _facts(item["status"], _pull(item), _cost(item))
        return Row(_name(item, several), item["title"], facts, (*_why(item), f"Next: {step}"))
    notes = (item["reason"], f"Next: {step}")
    if item["kind"] == "routine":
        return Row(f"{item['repo']}:" * several + item["name"], "routine", item["status"], notes)
    return Row(item["repo"] or "slopd", "", "", notes)


def _is_long(row: Row) -> bool:
    return bool(row.notes) and not row.is_brief


def _sections(view: View, reader: Reader) -> list[Section]:
    several = len(view["repos"]) > 1
    above = {item.get("id") for item in view["needs_you"]}

    def merged(item: View) -> Row:
        proof = item["proof"]["brief"] if item["by_slopd"] else "by a person"
        return Row(_name(item, several), item["title"], _facts(proof, _pull(item), _cost(item)))

    def setback(item: View) -> Row:
        if item["id"] in above:
            return Row(_name(item, several), item["title"], "see above")
        return Row(_name(item, several), item["title"], _facts(item["cleared"], _pull(item)), _why(item))

    return [
        Section(NEEDS_YOU, [call_row(item, reader, several) for item in view["needs_you"]]),
        Section("Held up", [call_row(item, reader, several) for item in view["held_up"]]),
        Section("Merged", [*map(merged, view["merged"])]),
        Section("Failed", [*map(setback, view["failed"])]),
        Section("Reverted", [*map(setback, view["reverted"])]),
    ]


def _why(item: View) -> tuple[str, ...]:
    quoted = (f"| {line}" for line in item["evidence"].splitlines())
    link = item["evidence_url"] or item.get("pull_url") or item["url"]
    return item["reason"], *quoted, *filter(None, [link])


def _name(item: View, several: bool) -> str:
    return f"{item['repo'] if several else ''}#{item['issue']}"


def _facts(*facts: str | None) -> str:
    return ", ".join(filter(None, facts))


def _pull(item: View) -> str:
    return f"PR #{item['pull']}" if item.get("pull") not in (None, item["issue"]) else ""


def _cost(item: View) -> str:
    return f"${item['cost_usd']:.2f}" if item.get("cost_usd") else ""
