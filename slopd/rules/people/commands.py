"""What a person's command does to a worker."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from slopd.model.command import Command, Verb
from slopd.model.reason import Cause
from slopd.model.repo import RepoState
from slopd.model.worker import BOT_ROUNDS, Approval, Status, Worker
from slopd.rules.core.explain import explain
from slopd.rules.people.approvals import can_be_seen, same_change


@dataclass(frozen=True)
class Reply:
    answer: str
    worker: Worker | None = None  # as it is to be stored
    refused: bool = False  # though there is something to store


def apply_command(command: Command, worker: Worker | None, state: RepoState) -> Reply:
    if worker is None:
        return Reply(f"#{command.issue} has no worker. `slopd why {command.issue}` tells why.")
    if command.verb is Verb.RETRY:
        return _retry(worker, command.at, command.hindrance)
    if command.verb is Verb.CANCEL and worker.status.ended:
        return _cancel_next_try(worker, command.at)
    if worker.status.ended:
        return Reply(f"#{worker.issue} has already ended: {worker.status}.")
    if command.verb is Verb.ANSWER:
        return _answer(command, worker)
    return _cancel(worker, command.at) if command.verb is Verb.CANCEL else _approve(command, worker, state)


def awaits_the_forge(
    command: Command, worker: Worker | None, state: RepoState, later: Iterable[Command]
) -> bool:
    """Only the forge knows whether a new try can start. Nothing else about the issue waits for that."""
    is_last = not any((each.repo, each.issue) == (command.repo, command.issue) for each in later)
    has_ended = worker is not None and worker.status.ended
    return command.hindrance is None and has_ended and is_last and state.trouble is None


def hindrance(worker: Worker, is_wanted: bool, label: str) -> str:
    """Why a worker that has ended can get no new try."""
    is_merged = worker.status is Status.MERGED and not worker.revert
    if is_wanted and (worker.settled or not is_merged):
        return ""
    if is_merged:
        more = f" For more work, reopen it with the label `{label}`, then run `slopd retry {worker.issue}`."
        return f"#{worker.issue} is merged, so there is nothing to try again.{'' if worker.adopted else more}"
    if worker.adopted or (worker.revert and worker.revert.adopted):
        return str(explain(Cause.CANNOT_ADOPT(issue=worker.issue)))
    return str(explain(Cause.CANNOT_RETRY(label=label, issue=worker.issue)))


def cancel_parts(parent: Worker, parts: Iterable[Worker]) -> list[Worker]:
    reason = Cause.PARENT_CANCELLED(issue=parent.issue)
    return [part.moved(Status.CANCELLED, reason) for part in parts if not (part.status.ended or part.revert)]


def _cancel(worker: Worker, at: datetime) -> Reply:
    answer = f"#{worker.issue} is cancelled."
    if worker.status is Status.MERGING:
        answer += " Its merge was already under way and may still land."
    elif worker.pull:
        answer += f" Pull request #{worker.pull} stays open."
    reason = Cause.CANCELLED(issue=worker.issue)
    return Reply(answer, worker.moved(Status.CANCELLED, reason, stopped_at=at.replace(microsecond=0)))


def _cancel_next_try(worker: Worker, at: datetime) -> Reply:
    """It may have been labelled again, unseen so far. The forge's times are whole seconds."""
    until = at.replace(microsecond=0) + timedelta(seconds=1)
    stopped = replace(worker, retry=False, stopped_at=max(until, worker.stopped_at or until))
    if worker.retry:
        return Reply(f"#{worker.issue} will not be tried again.", stopped)
    answer = f"#{worker.issue} has already ended: {worker.status}. No label from before now starts a new try."
    return Reply(answer, stopped, refused=True)


def _answer(command: Command, worker: Worker) -> Reply:
    if (question := worker.question) is None:
        return Reply(f"#{worker.issue} is not waiting for an answer.")
    job = replace(question.job, answered_in=(*question.job.answered_in, f"c{command.comment}"))
    question = replace(question, job=job, answer="\n\n".join(filter(None, [question.answer, command.text])))
    return Reply(f"The agent goes on with #{worker.issue}.", replace(worker, question=question))


def _retry(worker: Worker, at: datetime, hindrance: str | None) -> Reply:
    if worker.stopped_at and at + timedelta(seconds=1) < worker.stopped_at:  # a comment that is heard late
        return Reply(f"#{worker.issue} was stopped after that was written. To go on, ask again.")
    if worker.status.ended and hindrance:
        return Reply(hindrance)
    if worker.status.ended:
        unless = ", if it is open and labelled" if hindrance is None else ""
        return Reply(f"#{worker.issue} will be tried again{unless}.", replace(worker, retry=True))
    if worker.work.broken_base:
        return Reply(f"`verify` will run again for #{worker.issue}.", worker.with_work(broken_base=None))
    if worker.reason.cause is Cause.BASE_TOO_BUSY:
        return Reply(f"#{worker.issue} will be updated again.", worker.with_pull(updates=0))
    if worker.reason.cause is Cause.BOT_FINDINGS_WAIT:
        attempts = {name: used for name, used in worker.attempts.items() if name != BOT_ROUNDS}
        return Reply(
            f"The findings on #{worker.issue} will be addressed.", replace(worker, attempts=attempts)
        )
    if worker.reason.cause is Cause.CHECK_OF_FORM:
        return Reply(
            f"#{worker.issue} still has pull request #{worker.pull}. {explain(worker.reason).next_step}"
        )
    return Reply(f"#{worker.issue} is still at work ({worker.status}); there is nothing to retry.")


def _approve(command: Command, worker: Worker, state: RepoState) -> Reply:
    work = worker.work
    if state.needs_guard and not state.guard.enabled:
        return Reply(str(explain(state.guard.reason)))
    if not state.needs_guard and work.is_pushed and worker.status is not Status.WAITING_ADDRESS:
        return Reply('slopd merges nothing here (`merge = "never"`). Merge it on the forge.')
    if not (work.paths and work.change):
        return Reply(f"#{worker.issue} has no change to approve yet.")
    if not can_be_seen(worker):
        return Reply(
            f"#{worker.issue} has newer work that is not pushed yet. Approve it once you can read it."
        )
    if not same_change(work, command.change):
        return Reply(f"The change of #{worker.issue} has moved since. Read it, and approve it again.")
    approved = worker.with_approvals(writer=Approval(work.change, command.at))
    return Reply(f"The current change of #{worker.issue} is approved.", approved)
