"""Routes for the repository, its people, its files, its branches and their protection."""

import base64
from urllib.parse import quote

from slopd.practice.api.call import Call, Routes
from slopd.practice.api.shapes import identity
from slopd.practice.protection import Rule, Ruleset
from slopd.practice.wire import Json, Refusal, Reply, invalid, not_found, or_404

PERMISSIONS = {"pull": "read", "triage": "triage", "push": "write", "maintain": "maintain", "admin": "admin"}
SWITCHES = {
    "required_linear_history": "linear",
    "allow_force_pushes": "force_pushes",
    "allow_deletions": "deletions",
    "required_conversation_resolution": "resolved_threads",
    "lock_branch": "locked",
}
UNENFORCED_SWITCHES = ("block_creations", "allow_fork_syncing")

routes = Routes()


@routes.on("GET", "")
def get_repository(call: Call) -> Json:
    repo = call.repo
    permissions = {name: repo.has_role(call.login, role) for name, role in PERMISSIONS.items()}
    settings = {
        "allow_squash_merge": repo.allow_squash,
        "allow_merge_commit": repo.allow_merge,
        "allow_rebase_merge": repo.allow_rebase,
        "delete_branch_on_merge": repo.delete_branch_on_merge,
    }
    shown = settings if repo.admits(call.token, "write") else {}
    return {**call.shapes.repository, "permissions": permissions, **shown}


@routes.on("GET", "/collaborators/{name}/permission")
def get_permission(call: Call, name: str) -> Json:
    if not call.repo.admits(call.token, "write"):
        raise Refusal(403, "Must have push access to view collaborator permission.")
    role = call.repo.role(name)
    permission = {"maintain": "write", "triage": "read"}.get(role, role)
    return {
        "permission": permission,
        "role_name": role,
        "user": {**call.shapes.user(name), "role_name": role},
    }


@routes.on("GET", "/commits")
def list_commits(call: Call) -> Reply:
    try:
        sha = call.repo.resolve(call.query.get("sha", call.repo.default_branch))
    except Refusal:
        raise not_found() from None
    return call.page(call.repo.git.history(sha), call.shapes.commit)


@routes.on("GET", "/rules/branches/{branch}")
def list_rules(call: Call, branch: str) -> Reply:
    _need_plan(call)
    source = {"ruleset_source_type": "Repository", "ruleset_source": call.repo.name}
    rules = [
        {**rule, **source, "ruleset_id": ruleset.id}
        for ruleset in call.repo.rulesets_on(branch)
        for rule in ruleset.definition["rules"]
    ]
    return call.page(rules, dict)


@routes.on("GET", "/rulesets")
def list_rulesets(call: Call) -> Reply:
    _need_plan(call)
    return call.page(list(call.repo.rulesets.values()), lambda ruleset: _ruleset_summary(call, ruleset))


@routes.on("POST", "/rulesets")
def create_ruleset(call: Call) -> Reply:
    _need_plan(call)
    call.need_admin()
    name = call.required("name", str)
    call.required("enforcement", str, ("active", "evaluate", "disabled"))
    if any(each.definition["name"] == name for each in call.repo.rulesets.values()):
        raise invalid("Ruleset", field="name", message="Name must be unique")
    if not all(isinstance(rule, dict) and "type" in rule for rule in call.optional("rules", list) or ()):
        raise invalid("Ruleset", "invalid", field="rules")
    return Reply.of(_ruleset(call, call.repo.store_ruleset(call.body)), 201)


@routes.on("GET", "/rulesets/{ruleset_id}")
def get_ruleset(call: Call, ruleset_id: int) -> Json:
    _need_plan(call)
    return _ruleset(call, or_404(call.repo.rulesets.get(ruleset_id)))


@routes.on("GET", "/branches/{branch}/protection")
def get_protection(call: Call, branch: str) -> Json:
    return _protection(call, branch, _classic(call, branch))


@routes.on("GET", "/branches/{branch}")
def get_branch(call: Call, branch: str) -> Json:
    """Any reader may ask, and learns the classic rule's checks but not whether it is strict."""
    repo, url = call.repo, _branch_url(call, branch)
    commit, rules = repo.git.commit(repo.tip(branch)), repo.rules_on(branch)
    rule = next((rule for rule in rules if rule.classic), Rule())
    level = "off" if rule.checks is None else "non_admins" if rule.bypass else "everyone"
    checks = {"enforcement_level": level, **_check_lists(rule)}
    return {
        "name": branch,
        "commit": call.shapes.commit(commit),
        "_links": {"self": url, "html": f"{call.shapes.html_url}/tree/{quote(branch)}"},
        "protected": bool(rules),
        "protection": {"enabled": rule.classic, "required_status_checks": checks},
        "protection_url": f"{url}/protection",
    }


@routes.on("GET", "/git/trees/{name}")
def get_tree(call: Call, name: str) -> Json:
    """`name` is a commit or a branch. GitHub takes a tree's own id too."""
    commit = call.repo.resolve(name)
    entries = call.repo.git.listing(commit, *(["-rt"] if "recursive" in call.query else []))
    tree = [
        {"path": path, **dict(zip(("mode", "type", "sha"), meta.split(), strict=True))}
        for meta, path in entries
    ]
    url = f"{call.shapes.url}/git/trees/{commit}"
    return {"sha": commit, "url": url, "truncated": False, "tree": tree}


@routes.on("GET", "/git/blobs/{name}")
def get_blob(call: Call, name: str) -> Json:
    header, _, content = call.repo.git.run("cat-file", "--batch", stdin=f"{name}\n".encode()).partition(b"\n")
    if header.split()[:2] != [name.encode(), b"blob"]:
        raise not_found()
    return {
        "sha": name,
        "node_id": f"B_{name}",
        "url": f"{call.shapes.url}/git/blobs/{name}",
        "size": len(content) - 1,
        "encoding": "base64",
        "content": base64.encodebytes(content[:-1]).decode(),
    }


def _need_plan(call: Call) -> None:
    if call.repo.free_plan:
        raise Refusal(403, "Upgrade to GitHub Pro or make this repository public to enable this feature.")


def _classic(call: Call, branch: str) -> Rule:
    _need_plan(call)
    call.need_admin()
    call.repo.tip(branch)
    if branch not in call.repo.protection:
        raise Refusal(404, "Branch not protected")
    return call.repo.protection[branch]


def _branch_url(call: Call, branch: str) -> str:
    return f"{call.shapes.url}/branches/{quote(branch)}"


def _check_lists(rule: Rule) -> Json:
    checks = rule.checks or []
    return {"contexts": [each.context for each in checks], "checks": [each._asdict() for each in checks]}


def _check_policy(call: Call, branch: str, rule: Rule) -> Json:
    url = f"{_branch_url(call, branch)}/protection/required_status_checks"
    return {"url": url, "contexts_url": f"{url}/contexts", "strict": rule.strict, **_check_lists(rule)}


def _protection(call: Call, branch: str, rule: Rule) -> Json:
    url = f"{_branch_url(call, branch)}/protection"
    shape: Json = {
        "url": url,
        "enforce_admins": {"url": f"{url}/enforce_admins", "enabled": not rule.bypass},
        "required_signatures": {"url": f"{url}/required_signatures", "enabled": rule.signatures},
        **{key: {"enabled": getattr(rule, attribute)} for key, attribute in SWITCHES.items()},
        **{key: {"enabled": False} for key in UNENFORCED_SWITCHES},
    }
    if rule.checks is not None:
        shape["required_status_checks"] = _check_policy(call, branch, rule)
    if rule.pushers is not None:
        shape["restrictions"] = {
            "url": f"{url}/restrictions",
            **{f"{kind}_url": f"{url}/restrictions/{kind}" for kind in ("users", "teams", "apps")},
            "users": [{"login": name} for name in rule.pushers if not name.endswith("[bot]")],
            "teams": [],
            "apps": [{"slug": name.removesuffix("[bot]")} for name in rule.pushers if name.endswith("[bot]")],
        }
    if rule.approvals is not None:
        shape["required_pull_request_reviews"] = {
            "url": f"{url}/required_pull_request_reviews",
            "required_approving_review_count": rule.approvals,
            "dismiss_stale_reviews": rule.dismiss_stale,
            **dict.fromkeys(("require_code_owner_reviews", "require_last_push_approval"), False),
        }
    return shape


def _ruleset_summary(call: Call, ruleset: Ruleset) -> Json:
    return {
        **identity("RRS", ruleset.id),
        **{key: ruleset.definition[key] for key in ("name", "target", "enforcement")},
        "source_type": "Repository",
        "source": call.repo.name,
    }


def _ruleset(call: Call, ruleset: Ruleset) -> Json:
    mode = call.repo.bypass_mode(ruleset.rule(), call.login) or "never"
    shape = {**ruleset.definition, **_ruleset_summary(call, ruleset)}
    shape["current_user_can_bypass"] = "pull_requests_only" if mode == "pull_request" else mode
    if not (call.token.administration and call.repo.admits(call.token, "admin")):
        del shape["bypass_actors"]
    return shape
