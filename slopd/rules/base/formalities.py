"""Checks of who made a commit and how it is signed. No change of files can satisfy one."""

import re

from slopd.model.forge import Check, CheckState
from slopd.model.worker import Worker
from slopd.settings.schema import RepoSettings

SIGN_OFF, SIGNATURE, CLA, AUTHOR = "a sign-off", "a signature", "a signed CLA", "a known author"

_NAMES = {
    SIGN_OFF: r"\bdco\b|sign(?:ed)? ?off|certificate of origin",
    SIGNATURE: r"(?:signed|verified) commits?|commits? sign(?:atures?|ing)|\bgpg\b",
    CLA: r"\b(?:easy)?cla(?:assistant|bot)?\b|contributor licen[cs]e",
}
_LACKS = (
    r"(?:\bmissing|\blacks?|\bwithout|\bno|\bnot (?:have|contain|include|find)|\bmust (?:have|be)|\bneeds?)\b"
)
_WORDS = {
    SIGN_OFF: rf"{_LACKS}.{{0,40}}(?:signed[- ]off[- ]by|\bsign-?off\b)|(?:not|incorrectly) signed[- ]off"
    r"|(?:sign-?off|signed-off-by).{0,20}\b(?:missing|required|not found)",
    SIGNATURE: r"\bunsigned commits?|\bcommits?\b.{0,60}\b(?:is|are|be) (?:not signed|unsigned|unverified)\b"
    r"|commits must (?:be signed|have verified signatures)",
    CLA: r"(?:not (?:yet )?signed|to sign).{0,30}(?:\bcla\b|contributor licen[cs]e)"
    r"|(?:\bcla\b|contributor licen[cs]e).{0,30}not (?:yet )?signed",
    AUTHOR: r"\b(?:git|commit) author\b.{0,80}(?:must have access|not (?:a member|allowed|authori[sz]ed))"
    r"|no github account was found|commit (?:author )?email.{0,60}not (?:be )?(?:matched|allowed|valid)",
}
_TESTS = re.compile(r"\b(?:tests?|unit|build|e2e)\b", re.IGNORECASE)  # they may be about such things
_SETTINGS = {
    SIGN_OFF: ("sign_off", "`sign_off = true`"),
    SIGNATURE: ("signing_key", "`signing_key`, to a key that the forge knows as its author's"),
}


def demand_by_name(name: str) -> str | None:
    words = re.sub(r"[\W_]+", " ", name)
    return None if _TESTS.search(words) or "lint" in words.casefold() else _first(_NAMES, words)


def demand_in(name: str, output: str) -> str | None:
    return None if _TESTS.search(name) else _first(_WORDS, output)


def demand_of(check: Check) -> str | None:
    """The DCO app ends as `action_required`, and a CLA's status stays pending until somebody signs."""
    said = demand_in(check.name, check.summary)
    if check.state is CheckState.FAILED or (check.state is CheckState.PENDING and check.ended_at):
        return said or demand_by_name(check.name)
    return said if check.state is CheckState.PENDING else None


def is_set(demand: str, config: RepoSettings) -> bool:
    return bool(getattr(config, _SETTINGS[demand][0])) if demand in _SETTINGS else False


def advice(demand: str, config: RepoSettings, worker: Worker) -> str:
    anew = (
        f"close pull request #{worker.pull}, since slopd rewrites no pushed commit. "
        f"Once it is cancelled, `slopd retry {worker.issue}` starts afresh."
    )
    if worker.adopted:
        anew = "have the pull request's author redo its commits, since slopd rewrites none."
    if demand not in _SETTINGS:
        mend = "Sign it as" if demand == CLA else "Give access to"
        return f"{mend} the commits' author, and slopd goes on. Or set another `author`, then {anew}"
    name, setting = _SETTINGS[demand]
    if not is_set(demand, config):
        return f"Set {setting}, then {anew}"
    return (
        f"`{name}` is set, so it refuses `author`, an older commit or somebody else's. Mend that, or {anew}"
    )


def _first(patterns: dict[str, str], text: str) -> str | None:
    return next((demand for demand, each in patterns.items() if re.search(each, text, re.IGNORECASE)), None)
