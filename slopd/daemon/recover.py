"""At boot, before the first cycle: what the last daemon left running."""

from slopd.daemon.context import Context
from slopd.daemon.execution import Execution, Stop
from slopd.daemon.orders import bare_order
from slopd.daemon.places import clone_path, run_log, worktree_path
from slopd.daemon.pool import Pool
from slopd.daemon.run_log import RunLog
from slopd.model.process import Ending
from slopd.model.run import Result, Run, RunState
from slopd.runners.processes import reap
from slopd.workspace.clone import Clone


def recover_runs(context: Context, pool: Pool) -> None:
    for run in context.store.runs.unfinished():
        if run.state is RunState.RUNNING:
            ended = reap(run.marker, run.process)
            result = _salvage(context, run) if run.launched else Result(Ending.INTERRUPTED)
            with context.store.transaction():
                pool.finish(run, run.report, result)
                message = (
                    f"The `{run.job.role}` run was interrupted; {ended} of its processes were still alive."
                )
                context.store.events.add("run.interrupted", message, run.repo, run.issue, warning=True)


def _salvage(context: Context, run: Run) -> Result:
    home, worker = context.home, context.store.workers.get(run.worker)
    clone = Clone(clone_path(home, run.repo), context.source.current.environ)
    order = bare_order(context.store.repos.get(run.repo), worker, run)
    with RunLog(run_log(home, run.id)) as log:
        folder = worktree_path(home, worker, run.job.role)
        execution = Execution(order, clone, folder, log, context.redact, Stop(), lambda **_: None)
        return execution.save(Result(Ending.INTERRUPTED))
