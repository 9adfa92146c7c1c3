"""Checks of the token, and of each repository on the forge."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, partial

from slopd.daemon.core.credentials import Credentials
from slopd.forges.errors import ForgeError
from slopd.forges.evidence import read_evidence
from slopd.forges.protocol import Forge
from slopd.model.checkup import Result, fail, ok, warn
from slopd.model.clock import Clock
from slopd.model.forge import CheckState, Protection
from slopd.model.reason import NEVER, Cause
from slopd.model.redact import Redactor
from slopd.model.repo import Guard
from slopd.onboarding.connection import Connection, connect
from slopd.onboarding.doctor.commits import check_commits
from slopd.onboarding.doctor.finding import Finding, attempt, failure, unchecked
from slopd.onboarding.doctor.project import COMMANDS, check_commands, storage_findings
from slopd.rules.base.checks import standing, state_of
from slopd.rules.base.guard import allows_outdated, judge_guard
from slopd.rules.base.obstacles import Actor, base_obstacles, push_obstacles, risks
from slopd.rules.base.proposal import Evidence, gap_of
from slopd.rules.core.commits import author_for, sign_off
from slopd.rules.core.explain import explain
from slopd.rules.core.text import listing, span
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home
from slopd.settings.load import Loaded
from slopd.settings.schema import RepoSettings

_SOON = timedelta(days=14)


@dataclass(frozen=True)
class Subject:
    connection: Connection
    settings: RepoSettings
    now: datetime

    @property
    def forge(self) -> Forge:
        return self.connection.forge

    @cached_property
    def protection(self) -> Protection:
        return self.forge.rules.read()

    @property
    def guard(self) -> Guard:
        info = self.forge.info
        return judge_guard(self.protection, info.base, self.now, info.abilities.refuses_outdated)

    @cached_property
    def evidence(self) -> Evidence:
        return read_evidence(self.forge, self.protection.merge_queue)


def findings(home: Home, loaded: Loaded, clock: Clock, redact: Redactor, broken: bool) -> Iterator[Finding]:
    try:
        credentials = None if broken else Credentials(loaded, redact)
    except SettingsError as error:
        yield from _cut_short(None, fail("slopd cannot sign in to the forge.", str(error)), "token")
        for repo in loaded.settings.repos:
            yield Finding(COMMANDS, repo.name, check_commands(home, loaded, repo))
        return
    if credentials is None or not loaded.settings.repos:
        yield from _cut_short(None, unchecked("settings"), "settings")
        yield Finding(COMMANDS, None, unchecked("settings"))
        return
    for repo in loaded.settings.repos:
        with ExitStack() as stack:
            try:
                connection = stack.enter_context(connect(loaded, credentials, repo.name, clock, redact))
            except ForgeError as error:
                yield from _cut_short(repo.name, failure(error), "token")
            else:
                subject = Subject(connection, repo, clock.now())
                for name, check in _CHECKS.items():
                    yield Finding(name, repo.name, attempt(partial(check, subject)))
                yield from (Finding("rules", repo.name, result) for result in _rules(subject))
                with suppress(ForgeError):  # the checks above have reported it
                    yield from [Finding("writers", repo.name, result) for result in _writers(subject)]
                yield from storage_findings(connection.forge, repo)
        yield Finding(COMMANDS, repo.name, check_commands(home, loaded, repo))


def _cut_short(repo: str | None, token: Result, needs: str) -> Iterator[Finding]:
    return (Finding(name, repo, token if name == "token" else unchecked(needs)) for name in _CHECKS)


def _token(subject: Subject) -> Result:
    connection = subject.connection
    detail = f"Signed in as {connection.login}."
    if connection.granted is not None:
        return ok(f"{detail} slopd renews the App's token by itself.")
    expires_at = subject.forge.access.expires_at()
    if expires_at is None:
        return ok(detail)
    detail += f" The token expires in {span(expires_at - subject.now)}."
    return warn(detail, "Put a new one in slopd.env.") if expires_at - subject.now < _SOON else ok(detail)


def _push(subject: Subject) -> Result:
    if subject.forge.info.archived:
        return fail("The repository is archived, so nothing can be pushed to it.", "Unarchive it.")
    if subject.forge.access.may_push():
        return ok("The token may push.")
    fix = f"Give {subject.connection.login} write access, and the token the scopes that it needs."
    return fail("The token may not push.", fix)


def _checks(subject: Subject) -> Result:
    forge = subject.forge
    forge.checks(forge.rules.tip())  # fails if none can be read
    return forge.access.check_ci_access()


def _writers(subject: Subject) -> Iterator[Result]:
    """None where the forge says who they are, and the settings do not."""
    forge, listed = subject.forge, subject.settings.writers
    if forge.info.abilities.tells_writers:
        if listed:
            yield warn(
                "`writers` has no effect here: everyone with write access directs slopd.", "Remove it."
            )
    elif not listed:
        why = explain(Cause.NO_WRITERS())
        yield fail(why.text, why.next_step)
    elif others := [login for login in listed if not forge.is_writer(login)]:
        yield warn(f"{listing(others)} in `writers` cannot write here, and directs nothing.", "Correct it.")
    else:
        yield ok(f"{listing(listed)} may direct slopd, and must approve each issue's text.")


def _label(subject: Subject) -> Result:
    label = subject.settings.label
    if subject.forge.access.has_label(label):
        return ok(f"`{label}` exists.")
    return warn(f"`{label}` does not exist yet.", f"Run `slopd init {subject.settings.name}` to create it.")


def _guard(subject: Subject) -> Result:
    if subject.settings.merge == "never":
        return ok('None is needed under `merge = "never"`.')
    guard = subject.guard
    why = explain(guard.reason)
    if (
        guard.enabled
        and not subject.forge.info.abilities.refuses_outdated
        and allows_outdated(subject.protection)
    ):
        return warn(f"{why.text} The forge itself would merge an outdated one.", "Run `slopd guards enable`.")
    return ok(why.text) if guard.enabled else fail(why.text, why.next_step)


def _rules(subject: Subject) -> list[Result]:
    """None for rules that slopd meets."""
    forge, merges = subject.forge, subject.settings.merge != "never"
    author = author_for(subject.settings, subject.connection.account)
    actor = Actor(subject.connection.login, author.email, subject.settings)
    trailer = sign_off(author) if subject.settings.sign_off else ""
    try:
        own, base = forge.rules.on_own_branches(), subject.protection if merges else Protection()
        jobs = subject.evidence.jobs if base.demands else ()
    except ForgeError as error:
        return [warn("Not checked: the rules could not be read.", failure(error).fix or "")]
    obstacles = [*(base_obstacles(base, forge.info, actor) if merges else ()), *push_obstacles(own, actor)]
    found = [fail(why.text, why.next_step) for why in map(explain, obstacles)]
    return found + [warn(*risk) for risk in risks(base, own, jobs, forge.info.base, trailer)]


def _ci(subject: Subject) -> Result:
    forge, required, evidence = subject.forge, subject.guard.required, subject.evidence
    base, merges = f"`{forge.info.base}`", subject.settings.merge != "never"
    if gaps := {check.name: found for check in required if (found := gap_of(check, evidence))}:
        is_locked = merges and any(found.certain for found in gaps.values())
        return (fail if is_locked else warn)(
            " ".join(f"{listing([name])} is required, but {found.why}." for name, found in gaps.items()),
            "A pull request without it waits for ever. Make it run on every one, or stop requiring it.",
        )
    on_base = forge.checks(forge.rules.tip(), pushed_to=forge.info.base)
    seen = {check.name for checks in (on_base.checks, *evidence.pulls) for check in checks}
    if not seen:
        if not merges:
            return ok("No check has run, and none is needed for pull requests alone.")
        if expected := [job.name for job in evidence.jobs if job.reports and not job.doubt]:
            return ok(f"No check has run yet. A pull request will get {listing(expected)}.")
        return fail(f"No check has run on {base} or a recent pull request.", f"Add CI, or {NEVER}.")
    failed = [check.name for check in required if state_of(check, on_base) is CheckState.FAILED]
    if failed := failed if required else [c.name for c in standing(on_base) if c.state is CheckState.FAILED]:
        return warn(f"{base} is red: {listing(failed)}.", "Mend it: a red base stops claims and merges.")
    return ok(f"Seen lately: {listing(sorted(seen))}.")


_CHECKS: dict[str, Callable[[Subject], Result]] = {
    "token": _token,
    "push": _push,
    "scopes": lambda subject: subject.forge.access.check_scopes(subject.connection.granted),
    "checks": _checks,
    "label": _label,
    "guard": _guard,
    "ci": _ci,
    "commits": lambda subject: check_commits(subject.connection, subject.settings, subject.protection),
}
