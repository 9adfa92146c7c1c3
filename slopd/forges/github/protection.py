"""The base branch's classic protection and rulesets. Neither endpoint shows the other's rules."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any
from urllib.parse import quote

from slopd.forges.cache import Cache
from slopd.forges.errors import Refused, unless_gone
from slopd.forges.github.client import Client
from slopd.forges.github.parse import ACTIONS_APP
from slopd.forges.rest import Part
from slopd.model.forge import Check, CheckRule, Demand, Protection, RepoInfo, Required, Visibility
from slopd.rules.base.guard import unmet_by
from slopd.rules.base.workflows import FOLDER, Job, is_workflow, jobs_of
from slopd.rules.core.branches import branch_name
from slopd.rules.core.polling import RECHECK

Repository = Part[Client]
RULESET = "slopd guards"
_METHODS = frozenset({"squash", "merge", "rebase"})


@dataclass(frozen=True)
class Branch:
    tip: str
    protected: bool
    checks: tuple[Required, ...]  # of classic protection: any reader sees these, but not `strict`


class GitHubRules(Repository):
    folders = (FOLDER,)

    def __init__(self, client: Client, info: RepoInfo) -> None:
        super().__init__(client, info)
        self._refusals = Cache[object, Protection | None](client.clock, RECHECK)  # each is charged

    def forget(self) -> None:
        self._refusals.clear()

    def tip(self) -> str:
        return read_branch(self).tip

    def read(self) -> Protection:
        return together(read_rulesets(self), read_classic(self, read_branch(self)))

    def poll(self, needed: bool) -> Protection:
        branch, rulesets = read_branch(self), None if needed else self._refusals.get("rulesets")
        if rulesets is None:
            rulesets = read_rulesets(self)
            if rulesets.visibility is Visibility.NO_PLAN:
                self._refusals["rulesets"] = rulesets
        question = (branch.protected, branch.checks)
        if not (needed and unmet_by(rulesets)) and question in self._refusals:
            return together(rulesets, self._refusals[question])
        classic = read_classic(self, branch)
        if classic is None or classic.visibility is not Visibility.ALL:
            self._refusals[question] = classic
        return together(rulesets, classic)

    def on_own_branches(self) -> tuple[Demand, ...]:
        """The rulesets' rules, less those that let this token's pushes through."""
        path = f"{self.path}/rules/branches/{quote(branch_name(1, 1), safe='')}"
        try:
            rules = list(self.client.pages(path, lambda data: (data.get("ruleset_id"), _demand(data))))
        except Refused as refusal:
            if _is_about_plan(refusal) or refusal.status == 404:
                return ()
            raise
        return tuple(demand for ruleset, demand in rules if not _may_bypass(self, ruleset))

    def is_protected(self, name: str) -> bool:
        if name == self.info.default_branch:
            return True
        there = Part(self.client, replace(self.info, base=name))
        branch = unless_gone(lambda: read_branch(there))
        if branch is None or not branch.protected:
            return False
        classic = read_classic(there, branch)
        if branch.checks or (classic and classic.visibility is Visibility.ALL):
            return True
        path = f"{self.path}/rules/branches/{quote(name, safe='')}"
        kinds = unless_gone(lambda: set(self.client.pages(path, itemgetter("type"))))
        # Without a ruleset, it is classic protection that this token cannot read.
        return not kinds or bool(kinds & {"pull_request", "required_status_checks", "update"})

    def workflows_among(self, paths: Iterable[str]) -> list[str]:
        return list(filter(is_workflow, paths))

    def jobs_of(self, workflows: Mapping[str, str], queue: bool) -> tuple[Job, ...]:
        return jobs_of(workflows, self.info.name, self.info.base, queue, self.info.default_branch)

    def to_require(self, checks: tuple[Check, ...]) -> tuple[Check, ...]:
        # Actions' id is known beforehand only on github.com, and a wrong one would let no check count.
        is_guess = self.client.settings.api_url.endswith("/api/v3") and not may_read_check_runs(self)
        return tuple(replace(c, app=None) if is_guess and c.app == ACTIONS_APP else c for c in checks)

    def require(self, checks: Sequence[Required]) -> None:
        """A ruleset of its own adds to what is there, so no existing setting can be lost."""
        required = [{"context": c.name, **({"integration_id": c.app} if c.app else {})} for c in checks]
        parameters = {"strict_required_status_checks_policy": True, "required_status_checks": required}
        base, is_default = self.info.base, not self.info.default_branch
        branches = {"include": ["~DEFAULT_BRANCH" if is_default else f"refs/heads/{base}"], "exclude": []}
        body = {
            "name": RULESET if is_default else f"{RULESET} ({base})",
            "target": "branch",
            "enforcement": "active",
            "conditions": {"ref_name": branches},
            "rules": [{"type": "required_status_checks", "parameters": parameters}],
        }
        self.client.send("POST", f"{self.path}/rulesets", body, lambda data: data["id"])

    def effects(self) -> tuple[str, str]:
        return (
            f"This adds a ruleset to {self.info.name}",
            f"Direct pushes to `{self.info.base}` will be refused, an admin's too, unless the commit has "
            "already passed those checks on another branch. Every existing rule stays as it is.",
        )

    def way_past(self, refusal: Refused) -> str:
        if refusal.status == 422:
            return f"If a ruleset named `{RULESET}` exists, make it active again on GitHub, or delete it."
        return "Adding a ruleset needs an admin's token with write access to Administration."


def read_branch(repo: Repository) -> Branch:
    def read(data: Any) -> Branch:
        required = (data.get("protection") or {}).get("required_status_checks") or {}
        checks = () if required.get("enforcement_level") == "off" else _classic_checks(required)
        return Branch(data["commit"]["sha"], data["protected"], checks)

    return repo.read_base(read)


def may_read_check_runs(repo: Repository) -> bool:
    path = f"{repo.path}/commits/{read_branch(repo).tip}/check-runs"
    try:
        repo.client.get(path, itemgetter("total_count"), per_page=1)
    except Refused as refusal:
        if refusal.status != 403:
            raise
        return False
    return True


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


def _may_bypass(repo: Repository, ruleset: int) -> bool:
    path = f"{repo.path}/rulesets/{ruleset}"
    mode = unless_gone(lambda: repo.client.get(path, lambda data: data.get("current_user_can_bypass")))
    return mode in ("always", "exempt")


def read_classic(repo: Repository, branch: Branch) -> Protection | None:
    """None: there is none."""
    path = f"{repo.branch_path(repo.info.base)}/protection"
    try:
        return repo.client.get(path, _classic) if branch.protected else None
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
