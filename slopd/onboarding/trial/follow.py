"""Turns the daemon's cycle for one issue, without a pause, until it is merged or can go no further."""

from collections.abc import Callable
from dataclasses import dataclass, field

from slopd.daemon.boot import Daemon
from slopd.daemon.cycle import repo_cycle
from slopd.model.agent import Role
from slopd.model.command import Command, Verb
from slopd.model.process import Ending
from slopd.model.reason import Explanation
from slopd.model.run import SETUP_FAILED, Run
from slopd.model.worker import Status, Worker
from slopd.onboarding.trial.outcome import with_output
from slopd.rules.core.current_reason import current_reason
from slopd.rules.core.explain import explain
from slopd.rules.core.text import span
from slopd.rules.workers.proof.wording import proof_line

Progress = Callable[[str], None]  # is told what is going on, often; it raises to end the trial

_GLANCE = 0.1  # seconds between looks at a live run
_IDLE_CYCLES = 3  # the forge answers at once and its CI takes no time, so nothing is worth a wait


@dataclass
class Course:
    """How an issue went."""

    merged: str | None = None  # the commit
    holds: list[str] = field(default_factory=list)  # why it waited for a writer
    proof: str = ""  # its line, if the change touches the judge
    output: str = ""  # of the old tests that fail on it
    failure: str = ""
    failed_command: Role | None = None
    next_step: str = ""
    cost_usd: float | None = 0.0


class Follower:
    def __init__(self, daemon: Daemon, issue: int, repairs: bool, progress: Progress) -> None:
        daemon.begin_cycle()
        (self._repo,) = daemon.repos.values()
        self._daemon, self._store, self._issue = daemon, daemon.context.store, issue
        self._repairs, self._progress = repairs, progress
        self._course = Course()

    def follow(self) -> Course:
        course, idle, before = self._course, 0, None
        while not (course.merged or course.failure):
            self._progress(self._why().text)
            self._repo.make_due()
            repo_cycle(self._repo, True)
            self._daemon.machine_step(False)
            ran = self._await_runs()
            worker = self._worker()
            now = worker and (
                worker.status,
                worker.work.head,
                worker.work.pushed,
                worker.run,
                worker.approvals,
            )
            idle, before = 0 if ran or now != before else idle + 1, now
            self._look(worker, stalled=idle >= _IDLE_CYCLES)
        self._repo.close()
        runs = [run for run in self._runs() if run.job.role.is_agent and run.launched]
        costs = [run.report.cost_usd for run in runs if run.report.cost_usd is not None]
        course.cost_usd = sum(costs, 0.0) if costs or not runs else None
        return course

    def _await_runs(self) -> bool:
        daemon, clock, doing = self._daemon, self._repo.clock, self._why().text
        ran, cycled_at = bool(daemon.pool.live), clock.monotonic()
        while daemon.pool.live:
            self._progress(doing)
            daemon.wakeup.wait(_GLANCE)
            if scheduled := clock.monotonic() - cycled_at >= self._repo.settings.cycle.total_seconds():
                cycled_at = clock.monotonic()
            daemon.machine_step(scheduled)
        return ran

    def _look(self, worker: Worker | None, stalled: bool) -> None:
        course, why = self._course, self._why()
        last = next(reversed(self._runs()), None)
        if worker and worker.status is Status.MERGED:
            course.merged = self._repo.forge.pull(worker.pull or 0).merge_commit
            course.proof = proof_line(worker) if worker.proof and worker.proof.survey.judge else ""
        elif worker and worker.asks_approval and not stalled:
            course.holds += [] if why.text in course.holds else [why.text]
            course.output = why.detail or course.output
            self._store.submit(Command(Verb.MERGE, self._repo.clock.now(), worker.repo, worker.issue))
            self._daemon.machine_step(False)
        elif worker and worker.status in (Status.WAITING_ANSWER, Status.WAITING_CHILDREN):
            reason = "The agent asked a question or split the issue, and a trial has nobody to go on with it."
            course.failure = with_output(reason, last.report.summary if last else "")
        elif stalled or (worker and worker.status.ended):
            if not (last and self._blame_command(last)):
                course.failure = with_output(why.text, why.detail)
                course.next_step = "" if worker and worker.status.ended else why.next_step
        elif last and not self._repairs:
            self._blame_command(last)

    def _blame_command(self, run: Run) -> bool:
        """Notes the failure, if `setup` or `verify` failed in this run."""
        role, result = run.job.role, run.result
        if result is None or result.passed or role is Role.CROSS:
            return False
        if result.output.startswith(SETUP_FAILED):
            command, how = Role.SETUP, "failed"
        elif role.is_agent or result.ending not in (Ending.EXITED, Ending.TIMED_OUT):
            return False
        else:
            limit = span(self._repo.settings.agent_for(self._repo.config, role).timeout)
            command = Role.SETUP if role is Role.SETUP else Role.VERIFY
            how = f"failed (exit {result.code})" if result.ending is Ending.EXITED else f"timed out ({limit})"
        where = "on its parent" if run.job.head == run.job.fork else "with the change"
        output = result.output.removeprefix(SETUP_FAILED)
        self._course.failure = with_output(f"`{command}` {how} {where}.", output)
        self._course.failed_command = command
        return True

    def _worker(self) -> Worker | None:
        return self._store.workers.last(self._repo.key, self._issue)

    def _runs(self) -> list[Run]:
        worker = self._worker()
        return self._store.runs.of_worker(worker.id) if worker else []

    def _why(self) -> Explanation:
        state = self._repo.state
        if worker := self._worker():
            return explain(current_reason(worker, state, self._store.runs.get(worker.run)))
        waiting = (each.reason for each in self._store.memos.waiting.get(state.key) or ())
        reason = state.trouble or next(waiting, None)
        return explain(reason) if reason else Explanation("Waiting for slopd to claim the issue.")
