"""Checks of the token, and of each repository on GitHub."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, partial

from slopd.daemon.core.credentials import Credentials
from slopd.forges.errors import ForgeError
from slopd.forges.github import access
from slopd.forges.github.ci import Ci
from slopd.forges.github.evidence import read_evidence
from slopd.forges.github.protection import read_branch, read_own_rules, read_protection
from slopd.forges.github.repository import Repository
from slopd.model.clock import Clock
from slopd.model.forge import CheckState, Protection
from slopd.model.reason import NEVER
from slopd.model.redact import Redactor
from slopd.model.repo import Guard
from slopd.onboarding.connection import Connection, connect
from slopd.onboarding.doctor.commits import check_commits
from slopd.onboarding.doctor.finding import Finding, Result, attempt, fail, failure, ok, unchecked, warn
from slopd.onboarding.doctor.project import COMMANDS, check_commands, storage_findings
from slopd.rules.base.checks import standing, state_of
from slopd.rules.base.guard import judge_guard
from slopd.rules.base.obstacles import Actor, base_obstacles, push_obstacles, risks
from slopd.rules.base.proposal import Evidence, gap
from slopd.rules.core.commits import author_for, sign_off
from slopd.rules.core.explain import explain
from slopd.rules.core.text import listing, span
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home
from slopd.settings.load import Loaded
from slopd.settings.schema import RepoSettings

_SOON = timedelta(days=14)
_APP_WRITES = ("contents", "issues", "pull_requests", "actions")
_APP_READS = ("checks", "statuses")


@dataclass(frozen=True)
class Subject:
    connection: Connection
    settings: RepoSettings
    now: datetime

    @property
    def github(self) -> Repository:
        return self.connection.github

    @cached_property
    def protection(self) -> Protection:
        return read_protection(self.github)

    @property
    def guard(self) -> Guard:
        return judge_guard(self.protection, self.github.info.base, self.now)

    @cached_property
    def evidence(self) -> Evidence:
        return read_evidence(self.github, self.protection.merge_queue)


def findings(home: Home, loaded: Loaded, clock: Clock, redact: Redactor, broken: bool) -> Iterator[Finding]:
    try:
        credentials = None if broken else Credentials(loaded, redact)
    except SettingsError as error:
        yield from _cut_short(None, fail("slopd cannot sign in to GitHub.", str(error)), "token")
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
                yield from storage_findings(connection.github, repo)
        yield Finding(COMMANDS, repo.name, check_commands(home, loaded, repo))


def _cut_short(repo: str | None, token: Result, needs: str) -> Iterator[Finding]:
    return (Finding(name, repo, token if name == "token" else unchecked(needs)) for name in _CHECKS)


def _token(subject: Subject) -> Result:
    connection = subject.connection
    detail = f"Signed in as {connection.login}."
    if connection.grant:
        return ok(f"{detail} slopd renews the App's token by itself.")
    expires_at = connection.client.terms(subject.github.path).expires_at
    if expires_at is None:
        return ok(detail)
    detail += f" The token expires in {span(expires_at - subject.now)}."
    return warn(detail, "Put a new one in slopd.env.") if expires_at - subject.now < _SOON else ok(detail)


def _push(subject: Subject) -> Result:
    if subject.github.info.archived:
        return fail("The repository is archived, so nothing can be pushed to it.", "Unarchive it.")
    if access.may_push(subject.github):
        return ok("The token may push.")
    fix = f"Give {subject.connection.login} write access, and the token `repo` or write access to Contents."
    return fail("The token may not push.", fix)


def _scopes(subject: Subject) -> Result:
    no_workflows = "The token cannot push a change to a workflow."
    if grant := subject.connection.grant:
        lacking = [f"{name}: write" for name in _APP_WRITES if grant.permissions.get(name) != "write"]
        lacking += [f"{name}: read" for name in _APP_READS if name not in grant.permissions]
        how = "in the App's settings, then accept the change on its installation."
        if lacking:
            return fail(f"The App lacks {listing(lacking, most=10)}.", f"Add these {how}")
        if "workflows" not in grant.permissions:
            return warn(no_workflows, f"If agents should, add Workflows {how}")
        return ok("The App has every permission that slopd needs.")
    scopes = subject.connection.client.terms(subject.github.path).scopes
    if scopes is None:
        return ok("GitHub does not list this kind of token's permissions; see docs/github.md.")
    if not scopes & {"repo", "public_repo"}:
        return fail("The token lacks the scope `repo`.", "Add it, or run `gh auth refresh -s repo`.")
    if "workflow" not in scopes:
        return warn(no_workflows, "If agents should, add `workflow`, or run `gh auth refresh -s workflow`.")
    return ok(f"The token has {listing(sorted(scopes), most=10)}.")


def _checks(subject: Subject) -> Result:
    tip = read_branch(subject.github).tip
    Ci(subject.github).read(tip)  # fails if neither check runs nor Actions' jobs can be read
    if access.may_read_check_runs(subject.github, tip):
        return ok("The token can read check runs and statuses.")
    return warn(
        "The token cannot read check runs, so slopd sees only Actions' jobs and statuses.",
        "If another app reports checks, use a classic token or a GitHub App.",
    )


def _label(subject: Subject) -> Result:
    label = subject.settings.label
    if access.has_label(subject.github, label):
        return ok(f"`{label}` exists.")
    return warn(f"`{label}` does not exist yet.", f"Run `slopd init {subject.settings.name}` to create it.")


def _guard(subject: Subject) -> Result:
    if subject.settings.merge == "never":
        return ok('None is needed under `merge = "never"`.')
    guard = subject.guard
    why = explain(guard.reason)
    return ok(why.text) if guard.enabled else fail(why.text, why.next_step)


def _rules(subject: Subject) -> list[Result]:
    """None for rules that slopd meets."""
    github, merges = subject.github, subject.settings.merge != "never"
    author = author_for(subject.settings, subject.connection.account)
    actor = Actor(subject.connection.login, author.email, subject.settings)
    trailer = sign_off(author) if subject.settings.sign_off else ""
    try:
        own, base = read_own_rules(github), subject.protection if merges else Protection()
        jobs = subject.evidence.jobs if base.demands else ()
    except ForgeError as error:
        return [warn("Not checked: the rules could not be read.", failure(error).fix or "")]
    obstacles = [*(base_obstacles(base, github.info, actor) if merges else ()), *push_obstacles(own, actor)]
    found = [fail(why.text, why.next_step) for why in map(explain, obstacles)]
    return found + [warn(*risk) for risk in risks(base, own, jobs, github.info.base, trailer)]


def _ci(subject: Subject) -> Result:
    github, required, evidence = subject.github, subject.guard.required, subject.evidence
    base, merges = f"`{github.info.base}`", subject.settings.merge != "never"
    if gaps := {check.name: found for check in required if (found := gap(check.name, evidence))}:
        is_locked = merges and any(found.certain for found in gaps.values())
        return (fail if is_locked else warn)(
            " ".join(f"{listing([name])} is required, but {found.why}." for name, found in gaps.items()),
            "A pull request without it waits for ever. Make it run on every one, or stop requiring it.",
        )
    on_base = Ci(github).read(read_branch(github).tip, pushed_to=github.info.base)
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
    "scopes": _scopes,
    "checks": _checks,
    "label": _label,
    "guard": _guard,
    "ci": _ci,
    "commits": lambda subject: check_commits(subject.connection, subject.settings, subject.protection),
}
