"""The base branch's classic protection and rulesets. Neither endpoint shows the other's rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any
from urllib.parse import quote

from slopd.forges.errors import NoRepository, Refused
from slopd.forges.github.repository import Repository, unless_gone
from slopd.model.forge import CheckRule, Demand, Protection, Required, Visibility
from slopd.rules.core.branches import branch_name

RULESET = "slopd guards"
_METHODS = frozenset({"squash", "merge", "rebase"})


@dataclass(frozen=True)
class Branch:
    tip: str
    protected: bool
    checks: tuple[Required, ...]  # of classic protection: any reader sees these, but not `strict`


def read_branch(repo: Repository) -> Branch:
    def read(data: Any) -> Branch:
        required = (data.get("protection") or {}).get("required_status_checks") or {}
        checks = () if required.get("enforcement_level") == "off" else _classic_checks(required)
        return Branch(data["commit"]["sha"], data["protected"], checks)

    try:
        return repo.client.get(_branch_path(repo), read)
    except Refused as refusal:
        if refusal.status != 404 or not repo.info.default_branch:
            raise
        problem = f"{repo.info.name} has no branch `{repo.info.base}`."
        raise NoRepository(problem, "Push that branch, or correct `base` in slopd.toml.") from None


def read_protection(repo: Repository) -> Protection:
    return together(read_rulesets(repo), read_classic(repo, read_branch(repo)))


def read_rulesets(repo: Repository) -> Protection:
    try:
        path = f"{repo.path}/rules/branches/{quote(repo.info.base, safe='')}"
        return together(*repo.client.pages(path, _rule))
    except Refused as refusal:
        if _is_about_plan(refusal):
            return Protection(visibility=Visibility.NO_PLAN)
        if refusal.status == 404:  # a server from before rulesets
            return Protection()
        raise


def read_own_rules(repo: Repository) -> tuple[Demand, ...]:
    """The rulesets' rules on slopd's branches, less those that let this token's pushes through."""
    path = f"{repo.path}/rules/branches/{quote(branch_name(1, 1), safe='')}"
    try:
        rules = list(repo.client.pages(path, lambda data: (data.get("ruleset_id"), _demand(data))))
    except Refused as refusal:
        if _is_about_plan(refusal) or refusal.status == 404:
            return ()
        raise
    return tuple(demand for ruleset, demand in rules if not _may_bypass(repo, ruleset))


def is_protected(repo: Repository, name: str) -> bool:
    """Whether pushes to another branch are meant to be refused, though an admin's token would get through."""
    if name == repo.info.default_branch:
        return True
    there = Repository(repo.client, replace(repo.info, base=name))
    branch = unless_gone(lambda: read_branch(there))
    if branch is None or not branch.protected:
        return False
    classic = read_classic(there, branch)
    if branch.checks or (classic and classic.visibility is Visibility.ALL):
        return True
    path = f"{repo.path}/rules/branches/{quote(name, safe='')}"
    kinds = unless_gone(lambda: set(repo.client.pages(path, itemgetter("type"))))
    # Without a ruleset, it is classic protection that this token cannot read.
    return not kinds or bool(kinds & {"pull_request", "required_status_checks", "update"})


def _may_bypass(repo: Repository, ruleset: int) -> bool:
    path = f"{repo.path}/rulesets/{ruleset}"
    mode = unless_gone(lambda: repo.client.get(path, lambda data: data.get("current_user_can_bypass")))
    return mode in ("always", "exempt")


def read_classic(repo: Repository, branch: Branch) -> Protection | None:
    """None: there is none."""
    try:
        return repo.client.get(f"{_branch_path(repo)}/protection", _classic) if branch.protected else None
    except Refused as refusal:
        if _is_about_plan(refusal):
            return Protection(visibility=Visibility.NO_PLAN)
        if "not protected" in refusal.words.lower():
            return None
        return Protection((CheckRule(branch.checks, strict=None),), Visibility.HIDDEN)


def together(*parts: Protection | None) -> Protection:
    present = [part for part in parts if part]
    return Protection(
        rules=tuple(rule for part in present for rule in part.rules),
        visibility=max(
            (part.visibility for part in present), key=list(Visibility).index, default=Visibility.ALL
        ),
        merge_queue=any(part.merge_queue for part in present),
        barred_methods=frozenset(method for part in present for method in part.barred_methods),
        demands=tuple(dict.fromkeys(demand for part in present for demand in part.demands)),
    )


def add_ruleset(repo: Repository, checks: Sequence[Required]) -> None:
    """A ruleset of its own adds to what is there, so no existing setting can be lost."""
    required = [{"context": c.name, **({"integration_id": c.app} if c.app else {})} for c in checks]
    parameters = {"strict_required_status_checks_policy": True, "required_status_checks": required}
    base, is_default = repo.info.base, not repo.info.default_branch
    body = {
        "name": RULESET if is_default else f"{RULESET} ({base})",
        "target": "branch",
        "enforcement": "active",
        "conditions": {
            "ref_name": {
                "include": ["~DEFAULT_BRANCH" if is_default else f"refs/heads/{base}"],
                "exclude": [],
            }
        },
        "rules": [{"type": "required_status_checks", "parameters": parameters}],
    }
    repo.client.send("POST", f"{repo.path}/rulesets", body, lambda data: data["id"])


def _branch_path(repo: Repository) -> str:
    return f"{repo.path}/branches/{quote(repo.info.base, safe='')}"


def _is_about_plan(refusal: Refused) -> bool:
    return refusal.status == 403 and "upgrade to github" in refusal.words.lower()


def _classic(data: Any) -> Protection:
    required = data.get("required_status_checks") or {}
    linear = (data.get("required_linear_history") or {}).get("enabled")
    rule = CheckRule(_classic_checks(required), bool(required.get("strict")))
    demands = [
        Demand(kind)
        for kind in ("required_signatures", "lock_branch")
        if (data.get(kind) or {}).get("enabled")
    ]
    if pushers := data.get("restrictions"):
        demands.append(
            Demand("restrictions", tuple(f"{app['slug']}[bot]" for app in pushers.get("apps") or ()))
        )
    barred = {"merge": linear, "rebase": Demand("required_signatures") in demands}
    return Protection((rule,), barred_methods=frozenset(filter(barred.get, barred)), demands=tuple(demands))


def _classic_checks(required: Any) -> tuple[Required, ...]:
    checks = required.get("checks") or [{"context": name} for name in required.get("contexts") or ()]
    return tuple(_required(check["context"], check.get("app_id")) for check in checks)


def _required(name: str, app: int | None) -> Required:
    return Required(name, app if app and app > 0 else None)  # -1 allows any source


def _rule(data: Any) -> Protection:
    parameters = data.get("parameters") or {}
    match data["type"]:
        case "required_status_checks":
            listed = parameters["required_status_checks"]
            checks = tuple(_required(check["context"], check.get("integration_id")) for check in listed)
            return Protection(
                (CheckRule(checks, bool(parameters.get("strict_required_status_checks_policy"))),)
            )
        case "merge_queue":
            return Protection(merge_queue=True)
        case "required_linear_history":
            return Protection(barred_methods=frozenset({"merge"}))
        case "required_signatures":  # a rebase makes new commits, which GitHub cannot sign
            return Protection(barred_methods=frozenset({"rebase"}), demands=(_demand(data),))
        case "pull_request":
            allowed = parameters.get("allowed_merge_methods") or _METHODS
            return Protection(barred_methods=_METHODS - set(allowed))
    return Protection(demands=(_demand(data),))


def _demand(data: Any) -> Demand:
    given = data.get("parameters") or {}
    names = tuple(given.get("required_deployment_environments") or ())
    return Demand(
        data["type"], names, given.get("operator", ""), given.get("pattern", ""), bool(given.get("negate"))
    )
