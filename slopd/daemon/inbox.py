"""Carries out commands, in order. None of them needs GitHub, so a cancel works whatever GitHub does."""

from collections.abc import Mapping
from dataclasses import replace

from loguru import logger

from slopd.daemon.context import Context
from slopd.daemon.site import Site
from slopd.model.command import Command, Fate, Verb
from slopd.rules.commands import obey

_TRIES = 3


def obey_commands(context: Context, sites: Mapping[str, Site]) -> None:
    store = context.store
    for command in store.inbox.pending():
        try:
            with store.transaction():  # the effect and the receipt commit together
                store.inbox.save(_carry_out(context, command, sites))
        except Exception as error:
            logger.exception("The command `{}` failed", command.verb)
            failed = replace(
                command, failures=command.failures + 1, answer=context.redact(f"It failed: {error!r}")
            )
            if failed.failures < _TRIES:
                store.inbox.save(failed)
                context.ring()
                return  # later commands wait, to keep their order
            with store.transaction():
                store.inbox.save(replace(failed, fate=Fate.DEAD))
                message = f"`{command.verb}` was set aside. {failed.answer}"
                store.events.add("command.dead", message, command.repo, command.issue, warning=True)
        for key, site in sites.items():
            if command.repo in (None, key):
                site.woken.set()


def _carry_out(context: Context, command: Command, sites: Mapping[str, Site]) -> Command:
    store = context.store
    if command.repo and command.issue:
        worker = store.workers.last(command.repo, command.issue)
        reply = obey(command, worker, store.repos.get(command.repo), context.clock.now())
        store.events.add(f"command.{command.verb}", reply.answer, command.repo, command.issue)
        if reply.worker:
            store.workers.save(reply.worker)
        return replace(command, fate=Fate.DONE if reply.worker else Fate.REFUSED, answer=reply.answer)
    if command.verb is Verb.WAKE:
        return replace(command, fate=Fate.DONE, answer="A cycle is starting.")
    paused = command.verb is Verb.PAUSE
    states = [store.repos.get(command.repo)] if command.repo else store.repos.all()
    for state in states:
        store.repos.update(state.key, paused=paused, degraded_at=None)
        if state.paused != paused:
            store.events.add(
                *(("repo.paused", "Paused.") if paused else ("repo.resumed", "Resumed.")), state.key
            )
    if not paused:
        holds = store.memos.holds.get() or {}
        store.memos.holds.put({agent: replace(hold, until=hold.since) for agent, hold in holds.items()})
    names = ", ".join(state.name for state in states if state.key in sites or command.repo)
    answer = (
        f"Paused {names}: no claims, new runs or merges. Live runs finish." if paused else f"Resumed {names}."
    )
    return replace(command, fate=Fate.DONE, answer=answer)
