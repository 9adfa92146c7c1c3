"""Turning the guard on."""

from contextlib import suppress

from slopd.daemon.base import check_guard, forget_answers
from slopd.daemon.site import Site
from slopd.daemon.writes import journalled
from slopd.github.errors import Refused, Unavailable
from slopd.github.protection import RULESET, add_ruleset, read_branch
from slopd.model.github import Required
from slopd.rules.guard import propose_checks
from slopd.rules.text import listing

_RECENT = 5


def proposal(site: Site) -> tuple[Required, ...]:
    """The checks that are required already; else those seen on every recent PR head, or on the base."""
    if required := site.state.guard.required:
        return required
    # A fork's PR may never have been let run, and one that is older than the CI has no checks at all.
    pulls = [pull for pull in site.github.recent_pulls() if pull.head_repo == site.github.info.id][:_RECENT]
    heads = [checks for pull in pulls if (checks := site.ci.checks(pull.head))]
    return propose_checks(heads or [site.ci.checks(read_branch(site.github).tip)])


def consequences(site: Site, checks: tuple[Required, ...]) -> str:
    base = site.github.info.base
    return (
        f"This adds a ruleset to {site.github.info.name}: a merge into `{base}` will need "
        f"{listing((check.name for check in checks), most=50)} to pass, on a branch that is up to date.\n"
        f"Direct pushes to `{base}` will be refused, an admin's too, unless the commit has already passed "
        "those checks on another branch. Every existing rule stays as it is."
    )


def way_past(refusal: Refused) -> str:
    if refusal.status == 422:
        return f"If a ruleset named `{RULESET}` exists, make it active again on GitHub, or delete it."
    return "Adding a ruleset needs an admin's token with write access to Administration."


def enable(site: Site, checks: tuple[Required, ...]) -> bool:
    """Whether the guard holds afterwards."""
    with suppress(Unavailable):  # it may have been added all the same, and the check will tell
        journalled(site, "ruleset", lambda: add_ruleset(site.github, checks))
    forget_answers(site)
    check_guard(site)
    return site.state.guard.enabled
