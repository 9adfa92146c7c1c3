"""Keeps the pauses of agents: says which agent a job uses, and stores what each run shows of it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import PurePath

from slopd.agents.discovery import AgentMissing
from slopd.agents.environment import sign_in_among
from slopd.agents.login import given_keys
from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.runs.launch_plan import choice_for
from slopd.daemon.runs.runner import Runner
from slopd.model.agent import Report
from slopd.model.reason import Reason
from slopd.model.run import AgentId, Job, Run
from slopd.rules.core.explain import explain
from slopd.rules.core.text import digest
from slopd.rules.runs import holds as rules
from slopd.store.store import Store


def identify(runner: Runner, repo: WatchedRepo, job: Job) -> AgentId:
    """Repositories that give an agent the same program and sign-in share it. Raises AgentMissing."""
    kind, choice = runner.agent_of(repo, job), choice_for(repo, job)
    own = sign_in_among(kind, repo.context.source.current.repo_envs.get(repo.config.key, {}))
    environ = repo.context.environ
    passed = sign_in_among(kind, {name: environ.get(name, "") for name in choice.env}) | given_keys(
        kind, environ
    )
    program = next(iter(choice.command), "")
    in_worktree = "/" in program and not (PurePath(program).is_absolute() or program.startswith("~/"))
    variables = (f"{name}={value}" for name, value in sorted((passed | own).items()))
    account = digest(*choice.command, repo.key if in_worktree else "", *variables)
    return AgentId(kind, account, choice.model, repo=repo.state.name if own or in_worktree else None)


def pause_of(store: Store, agent: AgentId, host: str | None, now: datetime) -> Reason | None:
    holds = store.memos.holds.get()
    return rules.why_held(holds, replace(agent, host=host), store.runs.unfinished(), now) if holds else None


def judge_agent(store: Store, run: Run, now: datetime, slept: bool) -> Report:
    """The ended run's report, as it is to be stored. The operator hears once of a pause, and of its end."""
    holds = store.memos.holds.get() or {}
    verdict = rules.after_run(holds, run, now, slept)
    if verdict.holds != holds:
        store.memos.holds.put(dict(verdict.holds))
    if verdict.paused:
        why = explain(verdict.paused)
        message = rules.with_words(why.text, why.detail)
        store.events.add("agent.paused", message, warning=True, next_step=why.next_step)
    if verdict.resumed:
        store.events.add("agent.resumed", f"The agent `{run.agent}` works again.")
    return replace(run.report, trouble=verdict.trouble)


def follow_settings(context: Context, runner: Runner, repos: Mapping[str, WatchedRepo]) -> None:
    """A mended key, model or command makes another agent, and no run would ever end the old one's pause."""
    store = context.store
    before = store.memos.holds.get() or {}
    holds: rules.Holds = before
    for key, hold in before.items():
        if hold.agent is None or (run := store.runs.get(hold.run)) is None:
            continue
        with suppress(AgentMissing):
            repo = repos.get(run.repo)
            agent = replace(identify(runner, repo, run.job), host=hold.agent.host) if repo else None
            if agent != hold.agent and (agent or repos):  # with no repository at all, none is watched yet
                holds = rules.moved(holds, key, agent, context.clock.now())
    if holds != before:
        store.memos.holds.put(dict(holds))
