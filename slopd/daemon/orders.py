"""Turns a pending run into an order: its agent, its prompt, its environment."""

from dataclasses import replace

from slopd.agents.discovery import resolve
from slopd.agents.environment import allowed_environment
from slopd.agents.prompts import render
from slopd.agents.providers import api_hosts
from slopd.daemon.briefs import brief_for
from slopd.daemon.execution import Order
from slopd.daemon.site import Site
from slopd.model.agent import AgentCall, Price, Role
from slopd.model.repo import RepoState
from slopd.model.run import Job, Run
from slopd.model.sandbox import Sandbox
from slopd.model.worker import Worker
from slopd.rules.dispatch import allowance, day_of
from slopd.rules.text import one_line
from slopd.settings.load import secrets_in
from slopd.settings.schema import AgentChoice, AgentLayer

_SUBJECTS = {
    Role.FIX_VERIFY: "Repair the failing verify command",
    Role.FIX_CI: "Repair the failing CI",
    Role.RESOLVE_CONFLICT: "Merge and resolve conflicts",
    Role.ADDRESS: "Address review feedback",
}


def choice_for(site: Site, job: Job) -> AgentChoice:
    choice = site.settings.agent_for(site.repo, job.role)
    if chore := job.chore:
        return choice.under(
            AgentLayer.model_construct(kind=chore.agent, model=chore.model, timeout=chore.timeout)
        )
    return choice


def agent_of(site: Site, job: Job) -> tuple[str, tuple[str, ...]]:
    """Raises AgentMissing."""
    choice = choice_for(site, job)
    return resolve(choice.kind, choice.command, site.context.source.current.environ)


def bare_order(state: RepoState, worker: Worker | None, run: Run) -> Order:
    """Enough to save a run's work, though not to start it."""
    subject = _SUBJECTS.get(run.job.role) or (one_line(worker.title, 72) if worker else "")
    branch = worker.branch if worker else "slopd/reading"
    return Order(run.id, run.marker, run.job, branch, state.info.base if state.info else "", subject)


def full_order(site: Site, worker: Worker | None, run: Run) -> Order:
    role, repo = run.job.role, site.repo
    setup = (
        None if role in (Role.ANSWER, Role.SUMMARIZE) else repo.setup
    )  # they run nothing, and must be quick
    order = replace(bare_order(site.state, worker, run), setup=setup, verify=repo.verify)
    about = {"SLOPD_REPO": site.state.name} | ({"SLOPD_ISSUE": str(run.issue)} if run.issue else {})
    sandbox = _sandbox(site, shares_caches=worker is not None)
    order = replace(order, command_env=environment(site, None, Role.VERIFY) | about, sandbox=sandbox)
    if not role.is_agent:
        return order
    call = _call(site, worker, run)
    env = environment(site, call.kind, role)
    sandbox = sandbox and replace(sandbox, api_hosts=api_hosts(call.kind, env))
    return replace(order, call=replace(call, sandboxed=bool(sandbox)), agent_env=env, sandbox=sandbox)


def environment(site: Site, kind: str | None, role: Role) -> dict[str, str]:
    context, loaded = site.context, site.context.source.current
    own = loaded.repo_envs.get(site.repo.key, {})
    names = (*site.settings.agent_for(site.repo, role).env, *own)
    allowed = allowed_environment(kind, {**loaded.environ, **own}, names)
    context.redact.learn(secrets_in(allowed))
    return {name: value for name, value in allowed.items() if site.github.client.token not in value}


def _sandbox(site: Site, shares_caches: bool) -> Sandbox | None:
    agent, network = site.settings.agent, site.repo.network
    if agent.sandbox == "off" and network is None:  # a list that was added this instant is still enforced
        return None
    return Sandbox(
        readable=tuple(map(str, agent.sandbox_read)),
        writable=tuple(map(str, agent.sandbox_write)),
        caches=site.key if agent.shared_caches and shares_caches else None,
        network=network,
    )


def _call(site: Site, worker: Worker | None, run: Run) -> AgentCall:
    job, store = run.job, site.store
    kind, command = agent_of(site, job)
    model = choice_for(site, job).model
    price = site.settings.prices.get(model or kind)
    today = store.runs.spent_since(day_of(site.clock.now()))
    budget = allowance(site.settings, store.spent_on(worker) if worker else 0, today)
    return AgentCall(
        kind=kind,
        command=command,
        role=job.role,
        prompt=site.context.redact(render(brief_for(site, worker, run))),
        repo=site.state.name,
        issue=run.issue,
        model=model,
        session=job.session,
        meter=job.meter,
        budget_usd=min(budget, job.chore.budget_usd) if job.chore and job.chore.budget_usd else budget,
        price=Price(price.input, price.output, price.cached_input) if price else None,
    )
