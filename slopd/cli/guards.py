"""`slopd guards`: checks the base branch's protection, and offers to add what is missing."""

import os
import re
import sys
from collections.abc import Sequence

from slopd import views
from slopd.cli.errors import Failed, WrongUsage, message
from slopd.cli.running import reading_forge
from slopd.cli.terminal import agreed, asked, paragraph, print_json, say
from slopd.daemon.base.guard import check_guard, is_incomplete, offer, require_checks
from slopd.daemon.core.repository import WatchedRepo
from slopd.forges.errors import ForgeError, Refused
from slopd.model.forge import Required
from slopd.rules.base.offer import Offer
from slopd.rules.core.explain import explain
from slopd.settings.edit import set_values

_NEVER = 'Set `merge = "never"`, so that slopd opens pull requests and you merge them?'


def show(names: list[str], as_json: bool) -> None:
    with reading_forge(names) as repos:
        found = [_checked_or_error(repo) for repo in repos]
    if as_json:
        print_json({"repos": found})
    for repo in [] if as_json else found:
        if (guard := repo["guard"]) is None:
            say(f"{repo['name']}: {repo['error']}", "red")
            continue
        say(f"{repo['name']}: {guard['reason']}", "green" if guard["enabled"] else "yellow")
        if not guard["enabled"]:
            step = guard["next_step"] if guard["needed"] else 'No guard is needed under `merge = "never"`.'
            say(f"  {step}")
    guards = [repo["guard"] for repo in found]
    if any(guard is None or (guard["needed"] and not guard["enabled"]) for guard in guards):
        raise SystemExit(1)


def enable(names: list[str], yes: bool, checks: Sequence[str]) -> None:
    with reading_forge(names) as repos:
        left = [repo.config.name for repo in repos if not offer_guard(repo, yes, checks)]
    if left:
        raise Failed(f"slopd still cannot merge in {', '.join(left)}.")


def offer_guard(repo: WatchedRepo, yes: bool, chosen: Sequence[str] = ()) -> bool:
    """Whether slopd can work in the repository afterwards."""
    guard, name = _checked(repo)["guard"], repo.config.name
    _explain(f"{name}: {guard['reason']}")
    if not is_incomplete(repo):
        if not guard["enabled"]:
            _explain(guard["next_step"])
        elif chosen:
            _explain(
                "Nothing was added. To require other checks, edit the rule in the repository's settings."
            )
        return bool(guard["enabled"])
    if guard["cause"] == "plan":
        return (repo.config.merge == "never" or agreed(_NEVER, yes)) and _set_never(repo)
    try:
        offered = offer(repo).choosing(chosen)
    except ValueError as error:
        raise WrongUsage(str(error)) from None
    while True:
        _explain(offered.consequences)
        if not offered.checks and repo.config.merge == "never":
            return _set_never(repo)
        answer = _answer("Add it?" if offered.checks else _NEVER, yes, bool(offered.choices))
        if answer != "c":
            if answer != "y":
                return bool(guard["enabled"])
            return _require(repo, offered.checks) if offered.checks else _set_never(repo)
        offered = offered.choosing(_pick(offered))


def _answer(question: str, yes: bool, may_choose: bool) -> str:
    if yes or not may_choose:
        return "y" if agreed(question, yes) else "n"
    while (answer := asked(f"{question} [y/N, or c to choose the checks]").lower()[:1]) not in "ync":
        say("Answer y, n or c.")
    return answer


def _pick(offered: Offer) -> list[str]:
    names = [each.name for each in offered.choices]
    for number, each in enumerate(offered.choices, 1):
        say(f"{number:4} [{'x' if each.check in offered.checks else ' '}] {each.name}")
    while True:
        answer = asked("The checks to require, such as 1 3-5 [Enter keeps these]").replace(",", " ")
        spans = [re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", word) for word in answer.split()]
        bounds = [(int(span[1]), int(span[2] or span[1])) if span else (0, 0) for span in spans]
        if all(1 <= first <= last <= len(names) for first, last in bounds):
            return [name for first, last in bounds for name in names[first - 1 : last]]
        say(f"Give numbers from 1 to {len(names)}.")


def _require(repo: WatchedRepo, checks: tuple[Required, ...]) -> bool:
    try:
        enabled = require_checks(repo, checks)
    except Refused as refusal:
        say(f"{refusal}\n{repo.forge.rules.way_past(refusal)}", "red")
        return False
    why = explain(repo.state.guard.reason)
    added = "" if repo.state.guard.missing else "Added. "
    say(f"{added}{why.text if enabled else why}", "green" if enabled else "red")
    return enabled


def _explain(text: str) -> None:
    """A terminal would break its lines in the middle of words."""
    (paragraph if sys.stdout.isatty() else say)(text)


def _set_never(repo: WatchedRepo) -> bool:
    if repo.config.merge != "never":
        set_values(repo.context.home, {"merge": "never"}, repo.config.name, os.environ)
    say('`merge = "never"` is set: slopd opens pull requests, and needs no guard.', "green")
    return True


def _checked_or_error(repo: WatchedRepo) -> views.View:
    try:
        return _checked(repo)
    except ForgeError as error:
        return {"name": repo.config.name, "guard": None, "error": repo.context.redact(message(error))}


def _checked(repo: WatchedRepo) -> views.View:
    repo.connect()
    check_guard(repo)
    return {"name": repo.state.name, "guard": views.repo(repo.state)["guard"]}
