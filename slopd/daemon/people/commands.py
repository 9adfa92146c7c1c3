"""Carries out commands, in order. Only a retry waits for the forge, so a cancel works whatever it does."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from loguru import logger

from slopd import views
from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import LOCAL_TROUBLE, WatchedRepo
from slopd.daemon.people.answers import ask
from slopd.daemon.routines.triggers import fire_by_hand
from slopd.model.command import Command, Fate, Verb
from slopd.model.thread import Remark
from slopd.model.worker import Status, Worker
from slopd.rules.core.stamps import dated
from slopd.rules.people.commands import apply_command, awaits_the_forge, cancel_parts, hindrance
from slopd.rules.people.replies import acknowledgement, board_answer_post, text_approved
from slopd.rules.people.slash_commands import help_text
from slopd.rules.runs.holds import resumed
from slopd.rules.workers.adoption import unclaimed
from slopd.rules.workers.calls import is_wanted
from slopd.rules.workers.lesson_search import trimmed
from slopd.store.store import Store
from slopd.views.account import account_of

_TRIES = 3
Answer = tuple[bool, str]  # whether it was done, and what to tell the person


def run_commands(context: Context, repos: Mapping[str, WatchedRepo]) -> None:
    """Any thread may call this: each command is taken, carried out and receipted in one transaction."""
    store = context.store
    for command in store.inbox.pending():
        try:
            with store.transaction():
                command = store.inbox.get(command.id)
                if command.fate is Fate.PENDING and not _awaits_the_forge(store, command):
                    done, answer = _carry_out(context, command)
                    _receipt(store, replace(command, fate=Fate.DONE if done else Fate.REFUSED, answer=answer))
        except Exception as error:
            logger.exception("The command `{}` failed", command.verb)
            failed = replace(
                command, failures=command.failures + 1, answer=context.redact(f"It failed: {error!r}")
            )
            if failed.failures < _TRIES:
                store.inbox.save(failed)
                context.wake()
                return  # later commands wait, to keep their order
            with store.transaction():
                _receipt(store, replace(failed, fate=Fate.DEAD))
                message = f"`{command.verb}` was set aside. {failed.answer}"
                store.events.add("command.dead", message, command.repo, command.issue, warning=True)
        for key, repo in repos.items():
            if command.repo in (None, key):
                (repo.make_due if command.verb is Verb.WAKE else repo.woken.set)()


def look_up_retries(repo: WatchedRepo) -> bool:
    """Asks the forge about each issue that is to be tried again, so that there is one answer. True if any."""
    store = repo.store
    retries = [c for c in store.inbox.pending() if c.verb is Verb.RETRY and c.repo == repo.key]
    for command in retries:
        worker, found = store.workers.last(repo.key, command.issue or 0), ""
        with suppress(*LOCAL_TROUBLE):
            if worker:
                wanted = is_wanted(repo.forge.issue(worker.issue), repo.config)
                found = hindrance(worker, wanted, repo.config.label)
        with store.transaction():
            if store.inbox.get(command.id) == command:
                store.inbox.save(replace(command, hindrance=found))
    return bool(retries)


def _awaits_the_forge(store: Store, command: Command) -> bool:
    if command.verb is not Verb.RETRY or command.issue is None:
        return False
    state = next((state for state in views.watched(store) if state.key == command.repo), None)
    later = (each for each in store.inbox.pending() if each.id > command.id)
    return state is not None and awaits_the_forge(
        command, store.workers.last(state.key, command.issue), state, later
    )


def cancel_children(store: Store, parent: Worker) -> None:
    for part in cancel_parts(parent, store.workers.latest(parent.repo, parent.parts).values()):
        store.workers.save(part)


def _receipt(store: Store, command: Command) -> None:
    store.inbox.save(command)
    if command.repo and command.thread:
        text = help_text(command.text) if command.verb is Verb.HELP else command.answer
        store.journal.plan(command.repo, acknowledgement(command, text))


def _carry_out(context: Context, command: Command) -> Answer:
    store, repo, issue = context.store, command.repo, command.issue
    if repo and command.verb is Verb.RUN:
        return fire_by_hand(context, repo, command.text)
    if not (repo and issue):
        return (
            (True, "A cycle is starting.") if command.verb is Verb.WAKE else _pause_or_resume(store, command)
        )
    match command.verb:
        case Verb.HELP:
            return True, "Listed the commands."
        case Verb.STATUS:
            if (account := account_of(store, store.repos.get(repo), issue)) is None:
                return True, "slopd has not taken up this issue. It does once a writer has labelled it."
            return True, f"**{account.status}.** {account.on_forge}"
        case Verb.APPROVE_TEXT:
            return True, text_approved(store.workers.last(repo, issue), command.at)
        case Verb.CANCEL if command.unlabelled:
            return True, "It had no worker yet, so its label is taken off. To have it done, label it again."
        case Verb.INCLUDE if command.included:
            return True, f"Agents can read {command.included} from the next run on."
        case Verb.INCLUDE:
            return False, (
                "Nothing was let in: there is no such comment on this page, or it has been edited since. "
                "Read it again and give its link, or quote what you mean."
            )
        case Verb.ASK | Verb.REMEMBER if not trimmed(command.text):
            return False, f"Nothing follows `{command.verb}`. Write it on the same line."
        case Verb.ASK:
            if not ask(context, command):
                return False, "slopd cannot read this repository yet. `slopd status` tells why."
            return True, "An agent will look into it."
        case Verb.REMEMBER:
            lesson = store.lessons.add(repo, command.text, f"{command.by} on #{issue}", by_person=True)
            return True, f"Remembered, as lesson {lesson.id}."
    return _steer(context, command, repo, issue)


def _steer(context: Context, command: Command, repo: str, issue: int) -> Answer:
    store, now = context.store, context.clock.now()
    command = dated(command, context.clock.witnessed, now)
    state, last = store.repos.get(repo), store.workers.last(repo, issue)
    if last is None and command.verb is Verb.CANCEL:
        waiting = (item for item in store.memos.waiting.get(repo) or () if item.issue == issue)
        last = next((unclaimed(item, state, now) for item in waiting), None)
    reply = apply_command(command, last, state)
    store.events.add(f"command.{command.verb}", reply.answer, repo, issue, by=command.by)
    worker = reply.worker and store.workers.save(reply.worker)
    if worker is None or reply.refused:
        return False, reply.answer
    if worker.status is Status.CANCELLED:
        cancel_children(store, worker)
    if (
        command.verb is Verb.ANSWER and command.comment is None
    ):  # from the board: the issue should hold it too
        store.journal.plan(repo, board_answer_post(worker, command.text))
        store.add_remarks(repo, issue, [Remark(command.id, now, "the maintainer", command.text)])
    return True, reply.answer


def _pause_or_resume(store: Store, command: Command) -> Answer:
    paused = command.verb is Verb.PAUSE
    states = [store.repos.get(command.repo)] if command.repo else views.watched(store)
    for state in states:
        store.repos.update(state.key, paused=paused, degraded_at=None)
        if state.paused != paused:
            store.events.add(
                *(("repo.paused", "Paused.") if paused else ("repo.resumed", "Resumed.")), state.key
            )
    names = ", ".join(state.name for state in states)
    if paused:
        merging = (
            w for state in states for w in store.workers.unsettled(state.key) if w.status is Status.MERGING
        )
        sent = " A merge that was already sent may still land." if any(merging) else ""
        return True, f"Paused {names}: no claims, new runs or merges. Live runs finish.{sent}"
    holds = store.memos.holds.get() or {}
    store.memos.holds.put({agent: resumed(hold) for agent, hold in holds.items()})
    return True, f"Resumed {names}."
