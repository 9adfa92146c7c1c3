"""The one rule that counts for the base branch. A write token sees only a part of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from urllib.parse import quote

from slopd.forges.errors import Refused, unless_gone
from slopd.forges.gitea import globs
from slopd.forges.gitea.client import Client
from slopd.forges.gitea.workflows import statuses_of, workflows_among
from slopd.forges.rest import Part
from slopd.model.forge import Check, CheckRule, Demand, Protection, Required
from slopd.rules.base.workflows import Job
from slopd.rules.core.text import listing


@dataclass(frozen=True)
class Branch:
    tip: str
    protected: bool
    checks: tuple[Required, ...]
    approvals: int
    may_merge: bool
    rule: str  # its name, which only an admin is told


def read_branch(repo: Part[Client]) -> Branch:
    return repo.read_base(_branch)


class GiteaRules(Part[Client]):
    @cached_property
    def folders(self) -> tuple[str, ...]:
        is_forgejo = "+gitea" in self.client.get("/version", lambda data: str(data["version"]))
        return tuple(f"{name}/workflows" for name in (*[".forgejo"] * is_forgejo, ".gitea", ".github"))

    def tip(self) -> str:
        return read_branch(self).tip

    def read(self) -> Protection:
        found, branch = self.poll(needed=True), read_branch(self)
        if not branch.rule:
            return found
        rule = self.client.get(self._rule_path(branch.rule), dict)
        demands = (
            *found.demands,
            *[Demand("required_signatures")] * bool(rule.get("require_signed_commits")),
        )
        strict = bool(rule.get("block_on_outdated_branch"))
        return replace(found, rules=(CheckRule(branch.checks, strict),), demands=demands)

    def poll(self, needed: bool) -> Protection:
        branch = read_branch(self)
        demands = () if branch.may_merge or not branch.protected else (Demand("mergers"),)
        return Protection((CheckRule(branch.checks, strict=None),), demands=demands)

    def on_own_branches(self) -> tuple[Demand, ...]:
        """A write token cannot see the rule for a branch that does not exist yet."""
        return ()

    def is_protected(self, name: str) -> bool:
        branch = unless_gone(lambda: self.client.get(self.branch_path(name), _branch))
        return name == self.info.default_branch or bool(branch and branch.protected)

    def workflows_among(self, paths: Iterable[str]) -> list[str]:
        return workflows_among(paths, self.folders)

    def jobs_of(self, workflows: Mapping[str, str], queue: bool) -> tuple[Job, ...]:
        return tuple(statuses_of(workflows, self.info))

    def to_require(self, checks: tuple[Check, ...]) -> tuple[Check, ...]:
        """Actions' own count as jobs here, so that its workflow files decide about them."""
        return tuple(replace(check, is_job=(check.suite or 0) > 0) for check in checks)

    def require(self, checks: Sequence[Required]) -> None:
        """A rule that is added later loses to the one that is there, so that one is changed."""
        contexts = [check.name if check.pattern else globs.escaped(check.name) for check in checks]
        wanted = {"enable_status_check": True, "status_check_contexts": contexts}
        wanted["block_on_outdated_branch"] = True
        if rule := read_branch(self).rule:
            self.client.send("PATCH", self._rule_path(rule), wanted, bool)
        else:  # a new rule would bar every direct push
            new = {"rule_name": globs.escaped(self.info.base), "enable_push": True, **wanted}
            self.client.send("POST", f"{self.path}/branch_protections", new, bool)

    def effects(self) -> tuple[str, str]:
        branch, name = read_branch(self), self.info.name
        if not branch.protected:
            return f"This adds a branch rule to {name}", "Writers can still push to it directly."
        rule = f"the branch rule {listing([branch.rule])}" if branch.rule else "a branch rule"
        is_wider = branch.rule not in ("", self.info.base)
        others = " It holds for every branch that the rule covers." * is_wider
        return f"This changes {rule} of {name}", f"The rule's other settings stay as they are.{others}"

    def way_past(self, refusal: Refused) -> str:
        return "Changing a branch rule needs the token of one of the repository's admins."

    def _rule_path(self, name: str) -> str:
        return f"{self.path}/branch_protections/{quote(name, safe='')}"


def _branch(data: Any) -> Branch:
    # The list stays filled when it is switched off. On and empty, it asks that there are checks, all green.
    contexts = (data["status_check_contexts"] or ["*"]) if data["enable_status_check"] else []
    return Branch(
        data["commit"]["id"],
        data["protected"],
        tuple(Required(glob, pattern=globs.as_regex(glob), must_run=True) for glob in contexts),
        data["required_approvals"],
        data["user_can_merge"],
        data.get("effective_branch_protection_name") or "",
    )
