"""Turns a pending run into an order: its agent, its prompt, its environment."""

from dataclasses import replace

from slopd.agents.discovery import resolve
from slopd.agents.environment import allowed_environment
from slopd.agents.prompts import render
from slopd.agents.providers import api_hosts
from slopd.daemon.execution import Order
from slopd.daemon.site import Site
from slopd.model.agent import AgentCall, Price, Role
from slopd.model.brief import Brief
from slopd.model.repo import RepoState
from slopd.model.run import Run
from slopd.model.sandbox import Sandbox
from slopd.model.worker import Worker
from slopd.rules.dispatch import allowance, day_of
from slopd.rules.text import one_line
from slopd.settings.load import secrets_in

_INSTRUCTIONS = ("AGENTS.md", "CLAUDE.md", ".claude/CLAUDE.md", "CONTRIBUTING.md", ".github/CONTRIBUTING.md")
_DIFF_LIMIT = 150_000
_SUBJECTS = {
    Role.FIX_VERIFY: "Repair the failing verify command",
    Role.FIX_CI: "Repair the failing CI",
    Role.RESOLVE_CONFLICT: "Merge and resolve conflicts",
    Role.ADDRESS: "Address review feedback",
}


def agent_of(site: Site, role: Role) -> tuple[str, tuple[str, ...]]:
    """Raises AgentMissing."""
    choice = site.settings.agent_for(site.repo, role)
    return resolve(choice.kind, choice.command, site.context.source.current.environ)


def bare_order(state: RepoState, worker: Worker, run: Run) -> Order:
    """Enough to save a run's work, though not to start it."""
    subject = _SUBJECTS.get(run.job.role) or one_line(worker.title, 72)
    return Order(run.id, run.marker, run.job, worker.branch, state.info.base if state.info else "", subject)


def full_order(site: Site, worker: Worker, run: Run) -> Order:
    role, repo = run.job.role, site.repo
    order = replace(bare_order(site.state, worker, run), setup=repo.setup, verify=repo.verify)
    about = {"SLOPD_REPO": site.state.name, "SLOPD_ISSUE": str(run.issue)}
    order = replace(order, command_env=environment(site, None, Role.VERIFY) | about, sandbox=_sandbox(site))
    if not role.is_agent:
        return order
    call = _call(site, worker, run, order.base)
    env = environment(site, call.kind, role)
    sandbox = order.sandbox and replace(order.sandbox, api_hosts=api_hosts(call.kind, env))
    return replace(order, call=replace(call, sandboxed=bool(sandbox)), agent_env=env, sandbox=sandbox)


def _sandbox(site: Site) -> Sandbox | None:
    agent, network = site.settings.agent, site.repo.network
    if agent.sandbox == "off" and network is None:  # a list that was added this instant is still enforced
        return None
    return Sandbox(
        readable=tuple(map(str, agent.sandbox_read)),
        writable=tuple(map(str, agent.sandbox_write)),
        caches=site.key if agent.shared_caches else None,
        network=network,
    )


def environment(site: Site, kind: str | None, role: Role) -> dict[str, str]:
    context, loaded = site.context, site.context.source.current
    own = loaded.repo_envs.get(site.key, {})
    names = (*site.settings.agent_for(site.repo, role).env, *own)
    allowed = allowed_environment(kind, {**loaded.environ, **own}, names)
    context.redact.learn(secrets_in(allowed))
    return {name: value for name, value in allowed.items() if site.github.client.token not in value}


def _call(site: Site, worker: Worker, run: Run, base: str) -> AgentCall:
    job, runs = run.job, site.store.runs
    kind, command = agent_of(site, job.role)
    model = site.settings.agent_for(site.repo, job.role).model
    price = site.settings.prices.get(model or kind)
    spent = runs.usage([worker.id], worker.renewed_at)[worker.id].cost_usd
    return AgentCall(
        kind=kind,
        command=command,
        role=job.role,
        prompt=site.context.redact(render(_brief(site, worker, run, base))),
        repo=site.state.name,
        issue=run.issue,
        model=model,
        session=job.session,
        meter=job.meter,
        budget_usd=allowance(site.settings, spent, runs.spent_since(day_of(site.clock.now()))),
        price=Price(price.input, price.output, price.cached_input) if price else None,
    )


def _brief(site: Site, worker: Worker, run: Run, base: str) -> Brief:
    job, state = run.job, site.state
    tip = (
        state.base.tip if state.base else job.fork
    )  # never the branch, where an agent could have written them
    found = {text: path for path in reversed(_INSTRUCTIONS) if (text := site.clone.read(tip, path))}
    unfinished = job.role is Role.IMPLEMENT and job.head != job.fork
    return Brief(
        role=job.role,
        repo=state.name,
        base=base,
        issue=worker.issue,
        title=worker.title,
        body=worker.body,
        instructions=tuple((path, text) for text, path in reversed(found.items())),
        verify=site.repo.verify,
        protected=site.repo.protected,
        evidence=job.evidence,
        diff=site.clone.diff(job.fork, job.head, _DIFF_LIMIT) if job.role is Role.REVIEW else "",
        context=(("The changed files", "\n".join(worker.paths)),) if job.role is Role.REVIEW else (),
        earlier=worker.summary
        or ("The branch holds unfinished work from an earlier try." if unfinished else ""),
        resumed=job.session is not None,
    )
