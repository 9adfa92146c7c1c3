"""A draft: one step's file and its front matter's keys, checked as far as possible without the others."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import TypeAdapter, ValidationError

from slopd.model.routine import Problem, RoutineStep, Trigger
from slopd.routines.files import SKILLS, File
from slopd.routines.front_matter import Entry, Fault, split, text_of
from slopd.settings import events, values
from slopd.settings.agent import AgentKind
from slopd.settings.events import NAME, NAME_RULE, field_type

Parser = Callable[[Any], Any]  # its ValueError finishes a sentence that starts with the key

SYNONYMS = {
    "time": "timeout",
    "budget": "budget_usd",
    "usd": "budget_usd",
    "skill": "skills",
    "outputs": "output",
    "emit": "emits",
    "tz": "timezone",
    "time_zone": "timezone",
}
_CRON_WORDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}
# Said all year in everyday speech, but fixed offsets in the zone database.
_WINTER_ZONES = {"EST": ("America/New_York", "America/Panama"), "MST": ("America/Denver", "America/Phoenix")}
_CRON_FORM = 'Write minute, hour, day, month and weekday, in quotes, such as "0 3 * * 1"'


def nearest(word: str, choices: Iterable[str], plural: str) -> str:
    """A sentence that offers the likeliest choice, or else all of them."""
    known = {choice.lower(): choice for choice in sorted(choices)}
    if near := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean `{known[near[0]]}`?"
    return f"The {plural} are: {', '.join(known.values())}." if known else f"There are no {plural}."


def _as(annotation: Any) -> Parser:
    """Read a value the way the settings read theirs."""
    adapter = TypeAdapter(annotation)

    def parse(value: object) -> Any:
        try:
            return adapter.validate_python(value)
        except ValidationError as invalid:
            error = invalid.errors()[0]
        negative = error["type"] == "greater_than_equal"
        raise ValueError("may not be negative" if negative else error["ctx"]["error"])

    return parse


_text = _as(values.Text)


def _cron(value: object) -> str:
    cron = " ".join(_text(value).split())
    cron = _CRON_WORDS.get(cron.lower(), cron)
    if len(cron.split()) != 5:
        raise ValueError(f"does not have five parts. {_CRON_FORM}")
    for part, unit, whole, word in zip(cron.split(), "mh", (60, 24), ("hour", "day"), strict=False):
        if (step := re.fullmatch(r"\*/([0-9]{1,5})", part)) and int(step[1]) > whole:
            raise ValueError(
                f"is ambiguous: to cron, {part} is once each {word}. Write 0 for that, or else use "
                f"`every: {step[1]}{unit}`"
            )
    try:
        fires = next(CronSim(cron, datetime(2000, 1, 1, tzinfo=UTC)), None)
    except (CronSimError, ValueError) as error:
        part = str(error).removeprefix("Bad ") if isinstance(error, CronSimError) else "number"
        raise ValueError(f"never fires: its {part} is not a possible one. {_CRON_FORM}") from None
    if fires is None:
        raise ValueError("never fires: no date has that day, month and weekday. Change one of them")
    return cron


def _timezone(value: object) -> str:
    name: str = _text(value)
    if places := _WINTER_ZONES.get(name.upper()):
        raise ValueError("is ambiguous. Write `{}` with summer time, or `{}` without".format(*places))
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in sorted(available_timezones())}
        if name.lower() in zones:
            return zones[name.lower()]
        if re.search(r"[+-]\d", name):  # the zones that look like offsets have the opposite sign
            raise ValueError('is an offset. Name a place, such as "Europe/Paris"') from None
        cities = {key.rpartition("/")[2]: zone for key, zone in zones.items()} | zones
        near = get_close_matches(name.lower(), cities, n=1)
        advice = f"Did you mean `{cities[near[0]]}`?" if near else 'Name a place, such as "Europe/Paris"'
        raise ValueError(f"is not a time zone. {advice}") from None
    return name


def _emits(value: object) -> str:
    kind = events.own_event(value)
    if kind.lower().startswith(events.SENSOR_PREFIX):
        raise ValueError('may not start with "sensor", as sensors\' events do. Choose another word')
    return kind


def _trigger(value: object) -> object:
    if not isinstance(value, dict) or not value:
        raise ValueError('must be {every: 30m}, {cron: "0 3 * * 1"} or {event: worker.failed}')
    return value


STEP_KEYS: Mapping[str, Parser] = {
    "on": _trigger,
    "after": _as(values.Items),
    "output": events.field_names,
    "emits": _emits,
    "max_issues": _as(values.Count),
    "label": _as(values.Switch),
    "agent": _as(Annotated[AgentKind | None, values.one_of(AgentKind, unset="auto")]),
    "model": _text,
    "timeout": _as(values.Period),
    "budget_usd": _as(values.Dollars),
    "skills": _as(values.Items),
    "enabled": _as(values.Switch),
    "description": _text,
}
TRIGGER_KEYS: Mapping[str, Parser] = {
    "every": _as(values.Period),
    "cron": _cron,
    "timezone": _timezone,
    "event": _text,
}


@dataclass
class Draft:
    """A step and its problems. It keeps what was right, so that a mistake is reported only once."""

    routine: str
    path: Path
    readable: bool = False
    prompt: str = ""
    prompt_line: int = 1
    lines: dict[str, int] = field(default_factory=dict)  # of each key that was written, well or not
    values: dict[str, Any] = field(default_factory=dict)  # of each key that was written well
    problems: list[Problem] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def after(self) -> tuple[str, ...]:
        return tuple(self.values.get("after", ()))

    @property
    def trigger(self) -> Trigger | None:
        return self.values.get("on")

    @property
    def fields(self) -> frozenset[str] | None:
        """Those of its output. None if a mistake hides them."""
        if not self.readable or ("output" in self.lines and "output" not in self.values):
            return None
        return frozenset(self.values.get("output", ()))

    def report(self, where: str | int, message: str) -> None:
        """`where` is a key or a line."""
        line = self.lines.get(where, 1) if isinstance(where, str) else where
        self.problems.append(Problem(self.routine, str(self.path), line, message))

    def step(self) -> RoutineStep:
        own = {
            key: value for key, value in self.values.items() if key not in ("on", "enabled", "description")
        }
        return RoutineStep(self.name, self.prompt, **own)


def read_step(routine: str, file: File, skills: Mapping[str, File]) -> Draft:
    draft = Draft(routine, file.path)
    for name in dict.fromkeys((routine, draft.name)):
        if not NAME.fullmatch(name):
            draft.report(1, f"The name `{name}` is not {NAME_RULE}. Rename it.")
    if draft.name == "event":
        draft.report(1, "A step may not be called `event`: prompts use that word for the trigger. Rename it.")
    try:
        document = split(text_of(file))
    except Fault as fault:
        draft.report(fault.line, str(fault))
        return draft
    draft.readable, draft.prompt, draft.prompt_line = True, document.body, document.body_line
    values = draft.values = _read_keys(draft, document.entries, STEP_KEYS)
    if "on" in values:
        values["on"] = _read_trigger(draft, values["on"])
    if "output" in values:
        values["output"] = {name: _read_type(draft, entry) for name, entry in values["output"].items()}
    if "after" in values:
        values["after"] = tuple(dict.fromkeys(map(_stem, values["after"])))
    if "skills" in values:
        values["skills"] = _read_skills(draft, values["skills"], skills)
    _check_together(draft)
    return draft


def _read_keys(draft: Draft, entries: Mapping[str, Entry], parsers: Mapping[str, Parser]) -> dict[str, Any]:
    values = {}
    for entry in entries.values():
        word = re.sub("[- ]", "_", entry.key.strip().lower())
        key = SYNONYMS.get(word, word)
        if key not in parsers:
            draft.report(entry.line, f"`{entry.key}` is not a key here. {_advice(key, entry, parsers)}")
        elif key in draft.lines:
            draft.report(entry.line, f"`{key}` is already on line {draft.lines[key]}. Keep one.")
        else:
            draft.lines[key] = entry.line
            try:
                values[key] = _parse(entry, parsers[key])
            except ValueError as error:
                draft.report(entry.line, _sentence(entry.key, error))
    return values


def _parse(entry: Entry, parser: Parser) -> Any:
    if entry.value is None:
        raise ValueError("has no value. Give it one, or remove it")
    return parser(entry.value)


def _advice(key: str, entry: Entry, parsers: Mapping[str, Parser]) -> str:
    if key in TRIGGER_KEYS:
        return "It belongs inside `on`."
    if key in STEP_KEYS:
        return "It belongs beside `on`, not inside it."
    if entry.value is None and parsers is TRIGGER_KEYS:
        return "Put a space after each colon, and quotes around a value that holds a comma."
    return nearest(key, parsers, "keys")


def _sentence(key: str, error: ValueError) -> str:
    return values.sentence(f"`{key}`", error)


def _read_trigger(draft: Draft, entries: Mapping[str, Entry]) -> Trigger | None:
    known = len(draft.problems)
    values = _read_keys(draft, entries, TRIGGER_KEYS)
    if len(draft.problems) > known:
        return None
    if len(values.keys() - {"timezone"}) != 1:
        draft.report("on", "`on` takes exactly one of `every`, `cron` and `event`.")
        return None
    if "timezone" in values and "cron" not in values:
        draft.report("timezone", "`timezone` only goes with `cron`. Remove it.")
    return Trigger(**values)


def _read_type(draft: Draft, entry: Entry) -> str | None:
    try:
        return field_type(entry.value)
    except ValueError as error:
        draft.report(entry.line, _sentence(f"output.{entry.key}", error))
        return None


def _read_skills(
    draft: Draft, names: tuple[str, ...], skills: Mapping[str, File]
) -> tuple[tuple[str, str], ...]:
    found = {}
    for written in names:
        name = _stem(written.removeprefix("./").removeprefix(f"{SKILLS}/"))
        if name not in skills:
            draft.report("skills", f"`{written}` is not in {SKILLS}/. {nearest(name, skills, 'skills')}")
            continue
        try:
            found[name] = text_of(skills[name]).strip()
        except Fault as fault:
            draft.problems.append(Problem(draft.routine, str(skills[name].path), fault.line, str(fault)))
    return tuple(found.items())


def _stem(name: str) -> str:
    return re.sub(r"(?i)\.(md|markdown)$", "", name)


def _check_together(draft: Draft) -> None:
    lines, values = draft.lines, draft.values
    if not draft.prompt:
        draft.report(draft.prompt_line, "The prompt is empty. Write it below the front matter.")
    if "on" in lines and draft.after:
        draft.report("after", "A step has `on` or `after`, not both. Remove one.")
    if "enabled" in lines and "on" not in lines and draft.after:
        draft.report("enabled", "`enabled` is for the whole routine. Move it to the step that has `on`.")
    if values.get("label") and ("max_issues" not in lines or values.get("max_issues") == 0):
        draft.report("label", "`label` has no issues to label. Set `max_issues`, or remove it.")
