"""What a run is started with: its agent, prompt, environment and sandbox.

The daemon makes a `Plan`. The machine that runs it adds the agent's program and variables, giving an `Order`.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta

from slopd.agents.discovery import resolve
from slopd.agents.environment import allowed_environment, credentials_passed
from slopd.agents.prompts import render
from slopd.agents.providers import api_hosts
from slopd.daemon.core.paths import folder_of
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.runs.execution import Order
from slopd.daemon.runs.prompt_context import brief_for
from slopd.model.agent import AgentCall, Price, Role
from slopd.model.redact import Redactor
from slopd.model.repo import RepoState
from slopd.model.run import Job, Run
from slopd.model.worker import Worker
from slopd.rules.runs.dispatch import allowance
from slopd.rules.runs.launch_plan import commit_subject, sandbox_for, setup_for, with_profile
from slopd.settings.agent import AgentChoice, AgentLayer
from slopd.settings.load import secrets_in


@dataclass(frozen=True)
class Variables:
    """What a process gets beyond what every run does."""

    passed: tuple[str, ...] = ()  # names, whose values are the machine's
    own: Mapping[str, str] = field(default_factory=dict, repr=False)  # the repository's `env_file`

    def over(
        self, environ: Mapping[str, str], kind: str | None, barred: Collection[str], redact: Redactor
    ) -> dict[str, str]:
        """No value holds one of `barred`, which are slopd's own credentials."""
        allowed = allowed_environment(kind, {**environ, **self.own}, (*self.passed, *self.own))
        redact.learn(secrets_in(allowed) | credentials_passed(allowed))
        return {name: value for name, value in allowed.items() if not any(text in value for text in barred)}


@dataclass(frozen=True)
class Plan:
    order: Order  # its call has the kind and command of the settings, either of which may be empty
    repo: str
    worktree: str  # the same for a worker's runs, and for no others
    timeout: timedelta
    for_commands: Variables
    for_agent: Variables
    prices: Mapping[str, Price]
    tags: Mapping[str, str] = field(default_factory=dict)  # for a host, whose clone fetches nothing itself

    def order_in(self, environ: Mapping[str, str], barred: Collection[str], redact: Redactor) -> Order:
        """Raises AgentMissing."""
        order, call, sandbox = self.order, self.order.call, self.order.sandbox
        command_env = {**self.for_commands.over(environ, None, barred, redact), **order.command_env}
        if call is None:
            return replace(order, command_env=command_env)
        kind, command = resolve(call.kind or None, call.command, environ)
        price = self.prices.get(call.model or kind)
        call = replace(call, kind=kind, command=command, price=price, sandboxed=bool(sandbox))
        env = self.for_agent.over(environ, kind, barred, redact)
        sandbox = sandbox and replace(sandbox, api_hosts=api_hosts(kind, env))
        return replace(order, call=call, command_env=command_env, agent_env=env, sandbox=sandbox)


def choice_for(repo: WatchedRepo, job: Job) -> AgentChoice:
    choice = repo.settings.agent_for(repo.config, job.role, job.profile)
    if chore := job.chore:
        own = AgentLayer.model_construct(kind=chore.agent, model=chore.model, timeout=chore.timeout)
        return choice.under(own)
    return choice


def with_choice(repo: WatchedRepo, run: Run) -> Run:
    """Records the profile and model of a run that is about to start. A label counts until then."""
    if not run.job.role.is_agent:
        return run
    worker = repo.store.workers.of_run(run)
    job = with_profile(run.job, worker.profile if worker else "", repo.settings.profiles_of(repo.config))
    model = choice_for(repo, job).model
    return (
        run if (job, model) == (run.job, run.model) else repo.store.runs.update(run.id, job=job, model=model)
    )


def bare_order(state: RepoState, worker: Worker | None, run: Run) -> Order:
    """Enough to save a run's work, though not to start it."""
    branch = worker.work.branch if worker else "slopd/reading"
    base, url = (state.info.base, state.info.clone_url) if state.info else ("", "")
    return Order(run.id, run.marker, run.job, branch, base, commit_subject(run.job.role, worker), url)


def plan_for(repo: WatchedRepo, worker: Worker | None, run: Run) -> Plan:
    role, config = run.job.role, repo.config
    order = replace(bare_order(repo.state, worker, run), setup=setup_for(role, config), verify=config.verify)
    about = {"SLOPD_REPO": repo.state.name} | ({"SLOPD_ISSUE": str(run.issue)} if run.issue else {})
    sandbox = sandbox_for(repo.settings, config, shares_caches=worker is not None)
    call = _call(repo, worker, run) if role.is_agent else None
    if call:
        path = repo.context.home.run_prompt(run.id)
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(call.prompt, errors="replace")
    folder = folder_of(repo.context.home, worker, run).name
    return Plan(
        replace(order, command_env=about, sandbox=sandbox, call=call, author=repo.clone.identity),
        repo=repo.key,
        worktree=f"{folder}.{worker.id}" if worker else folder,
        timeout=choice_for(repo, run.job).timeout,
        for_commands=_variables(repo, Role.VERIFY),
        for_agent=_variables(repo, role, run.job.profile),
        prices={name: Price(p.input, p.output, p.cached_input) for name, p in repo.settings.prices.items()},
    )


def environment(repo: WatchedRepo, kind: str | None, role: Role, profile: str = "") -> dict[str, str]:
    """As it is on the daemon's machine."""
    context, barred = repo.context, [repo.forge.client.token]
    return _variables(repo, role, profile).over(context.environ, kind, barred, context.redact)


def _variables(repo: WatchedRepo, role: Role, profile: str = "") -> Variables:
    own, token = repo.context.source.current.repo_envs.get(repo.config.key, {}), repo.forge.client.token
    harmless = {name: value for name, value in own.items() if token not in value}
    return Variables(repo.settings.agent_for(repo.config, role, profile).env, harmless)


def _call(repo: WatchedRepo, worker: Worker | None, run: Run) -> AgentCall:
    job, store = run.job, repo.store
    choice, brief = choice_for(repo, job), brief_for(repo, worker, run)
    today = store.runs.spent_today()
    budget = allowance(repo.settings, store.spent_on(worker) if worker else 0, today)
    return AgentCall(
        kind=choice.kind or "",
        command=choice.command,
        role=job.role,
        prompt=repo.context.redact.verbatim(render(brief)),
        repo=repo.state.name,
        issue=run.issue,
        pull=brief.pull,
        model=choice.model,
        session=job.session,
        meter=job.meter,
        budget_usd=min(budget, job.chore.budget_usd) if job.chore and job.chore.budget_usd else budget,
    )
