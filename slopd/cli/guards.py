"""`slopd guards`."""

import os
import sys
from typing import TYPE_CHECKING

from slopd.cli.errors import Failed, message
from slopd.cli.running import reading_github
from slopd.cli.status import wrapped
from slopd.cli.terminal import agreed, print_json, say
from slopd.daemon import views
from slopd.github.errors import GitHubError, Refused
from slopd.settings.edit import set_values

if TYPE_CHECKING:
    from slopd.daemon.site import Site


def show(repos: list[str], as_json: bool) -> None:
    with reading_github(repos) as sites:
        found = [_checked_or_trouble(site) for site in sites]
    if as_json:
        print_json({"repos": found})
    for repo in [] if as_json else found:
        if (guard := repo["guard"]) is None:
            say(f"{repo['name']}: {repo['error']}", "red")
            continue
        say(f"{repo['name']}: {guard['reason']}", "green" if guard["enabled"] else "yellow")
        if not guard["enabled"]:
            say(
                f"  {guard['next_step']}"
                if guard["needed"]
                else '  No guard is needed under `merge = "never"`.'
            )
    guards = [repo["guard"] for repo in found]
    if any(guard is None or (guard["needed"] and not guard["enabled"]) for guard in guards):
        raise SystemExit(1)


def enable(repos: list[str], yes: bool) -> None:
    with reading_github(repos) as sites:
        left = [site.repo.name for site in sites if not offer_guard(site, yes)]
    if left:
        raise Failed(f"The guard is still off for {', '.join(left)}.")


def offer_guard(site: "Site", yes: bool) -> bool:
    """Whether slopd can work in the repository afterwards."""
    from slopd.daemon import guards

    guard, name = _checked(site)["guard"], site.repo.name
    _explain(f"{name}: {guard['reason']}")
    if guard["enabled"]:
        return True
    checks = () if guard["cause"] == "plan" else guards.proposal(site)
    if not checks:
        if guard["cause"] != "plan":
            _explain(
                "No check has run on all of its recent pull requests or on its base, so none can be required."
            )
        return _offer_never(site, yes)
    _explain(guards.consequences(site, checks))
    if not agreed("Add it?", yes):
        return False
    try:
        enabled = guards.enable(site, checks)
    except Refused as refusal:
        say(f"{refusal}\n{guards.way_past(refusal)}", "red")
        return False
    why = site.state.guard.why
    say(f"Added. {why.reason}" if enabled else f"{why.reason} {why.next_step}", "green" if enabled else "red")
    return enabled


def _explain(text: str) -> None:
    """A terminal would break its lines in the middle of words."""
    say("\n".join(line for line, _ in wrapped(text)) if sys.stdout.isatty() else text)


def _offer_never(site: "Site", yes: bool) -> bool:
    if site.repo.merge != "never":
        if not agreed('Set `merge = "never"`, so that slopd opens pull requests and you merge them?', yes):
            return False
        set_values(site.context.home, {"merge": "never"}, site.repo.name, os.environ)
    say('`merge = "never"` is set: slopd opens pull requests, and needs no guard.', "green")
    return True


def _checked_or_trouble(site: "Site") -> views.View:
    try:
        return _checked(site)
    except GitHubError as error:
        return {"name": site.repo.name, "guard": None, "error": site.context.redact(message(error))}


def _checked(site: "Site") -> views.View:
    from slopd.daemon.base import check_guard

    site.connect()
    check_guard(site)
    return {"name": site.state.name, "guard": views.repo(site.state)["guard"]}
