"""Rules of the forge's that slopd cannot meet. It bypasses none on the base, whatever its token may do."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from slopd.model.forge import Demand, Protection, RepoInfo, Required
from slopd.model.reason import NEVER, Cause, Reason
from slopd.rules.base.proposal import Evidence, never_reports
from slopd.rules.base.workflows import Job
from slopd.rules.core.branches import branch_name
from slopd.rules.core.text import listing
from slopd.settings.schema import RepoSettings

_NAMES = tuple(branch_name(issue, 1) for issue in (1, 12, 123, 1234, 12345))
_EMAILS = {"commit_author_email_pattern": "author", "committer_email_pattern": "committer"}
_OPERATORS = {"starts_with": "start with", "ends_with": "end with", "contains": "contain", "regex": "match"}
_LATER_PUSHES = ("update", "pull_request", "required_linear_history")
_EXEMPT = "Exclude `slopd/*` from that ruleset, or let slopd's account bypass it."
_SETTINGS = {
    "required_signatures": "Set `signing_key` (`slopd init` offers to make one)",
    **dict.fromkeys(_EMAILS, "Set `author` to a name and an address that the rule allows"),
}


@dataclass(frozen=True)
class Actor:
    """How slopd works in this repository."""

    login: str
    email: str  # of its commits
    config: RepoSettings


def merge_method(wanted: str | None, allowed: Collection[str], barred: Collection[str]) -> str | None:
    methods = [wanted] if wanted else ["squash", "merge", "rebase", "fast-forward"]
    return next((method for method in methods if method in allowed and method not in barred), None)


def base_obstacles(protection: Protection, info: RepoInfo, actor: Actor) -> Iterator[Reason]:
    """Under each of these, no pull request of slopd's could merge."""
    for demand in protection.demands:
        problem, way_out = _unmet(demand, actor), _SETTINGS.get(demand.kind, "Drop that rule")
        match demand.kind:
            case "update":
                problem = "restricts updates to those who bypass the rule, which slopd never does"
            case "lock_branch":
                problem, way_out = "is locked", "Unlock it"
            case "mergers":
                problem, way_out = f"does not let {actor.login} merge", "Add it to those who may merge"
            # Only an admin or an App can read this list, and an admin need not be on it.
            case "restrictions" if actor.login.endswith("[bot]") and actor.login not in demand.names:
                problem, way_out = f"does not let {actor.login} push", "Add the App to those who may push"
        if problem:
            yield Cause.UNMEETABLE(problem=f"`{info.base}` {problem}", fix=f"{way_out}, or {NEVER}.")
    if merge_method(actor.config.merge_method, info.merge_methods, protection.barred_methods) is None:
        yield Cause.NO_MERGE_METHOD()


def push_obstacles(demands: Sequence[Demand], actor: Actor) -> Iterator[Reason]:
    """Under each of these rules on its own branches, slopd could not even push."""
    for demand in demands:
        problem = _unmet(demand, actor)
        if demand.kind == "creation":
            problem = "restricts their creation"
        elif demand.kind == "branch_name_pattern" and all(_fails(demand, name) for name in _NAMES):
            problem = f"says that a name {_must(demand)}, and slopd's are like `{_NAMES[0]}`"
        if problem:
            fix = f"{_SETTINGS[demand.kind]}." if demand.kind in _SETTINGS else _EXEMPT
            yield Cause.UNMEETABLE(problem=f"a ruleset on slopd's branches {problem}", fix=fix)


def silent_checks(required: Sequence[Required], evidence: Evidence) -> Iterator[Reason]:
    for check in required:
        if why := never_reports(check.name, evidence):
            yield Cause.UNMEETABLE(
                problem=f"{listing([check.name])} is required, but {why}",
                fix="Change its workflow, or take it off the required checks in the repository's settings.",
            )


def risks(
    base: Protection, own: Sequence[Demand], jobs: Sequence[Job], name: str, trailer: str = ""
) -> Iterator[tuple[str, str]]:
    """Rules that slopd does nothing to meet, though an agent or another service may. Each with its fix."""
    deployed = {job.environment.casefold() for job in jobs if job.reports}
    merge_message = f"Merge {name} into {_NAMES[0]}"
    for demand in dict.fromkeys((*base.demands, *own)):
        missing = [place for place in demand.names if place.casefold() not in deployed]
        if demand.kind == "required_deployments" and missing:
            yield (
                f"A deployment to {listing(missing)} is required, and no workflow makes one for "
                "every pull request.",
                f"Unless another service does, drop that rule, or {NEVER}.",
            )
        elif demand.kind == "commit_message_pattern" and _fails(
            demand, f"{merge_message}\n\n{trailer}".strip()
        ):
            yield (
                f"Every commit message {_must(demand)}. An agent's may; slopd's own, such as "
                f"`{merge_message}`, do not, and that pull request is then stuck.",
                "Set `sign_off = true`."
                if "Signed-off-by" in demand.pattern and not trailer
                else "Widen the pattern, or drop that rule.",
            )
    if any(demand.kind in _LATER_PUSHES for demand in own):
        yield "A ruleset on slopd's branches refuses later pushes, such as an update from the base.", _EXEMPT


def _unmet(demand: Demand, actor: Actor) -> str | None:
    """The forge judges every commit of a pull request by these, even for a squash."""
    if demand.kind == "required_signatures" and not actor.config.signing_key:
        return "requires signed commits, and slopd's are not signed"
    if demand.kind in _EMAILS and _fails(demand, actor.email):
        return (
            f"says that the {_EMAILS[demand.kind]}'s address {_must(demand)}, and slopd's is `{actor.email}`"
        )
    return None


def _must(demand: Demand) -> str:
    return f"must {'not ' * demand.negate}{_OPERATORS[demand.operator]} {listing([demand.pattern])}"


def _fails(demand: Demand, text: str) -> bool:
    """False where it cannot be told: a ruleset's regular expressions are RE2's, with more than Python's."""
    literal = re.escape(demand.pattern)
    patterns = {"starts_with": f"^{literal}", "ends_with": f"{literal}$", "contains": literal}
    pattern = demand.pattern if demand.operator == "regex" else patterns.get(demand.operator)
    try:
        return pattern is not None and "[:" not in pattern and bool(re.search(pattern, text)) == demand.negate
    except re.error:
        return False
