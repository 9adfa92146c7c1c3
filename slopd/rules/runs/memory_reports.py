"""The diagnostic issue about a run's memory. Its reader is on the forge, and may not be at slopd's machine.

The repository may be public: it holds figures and program names, and no argument or path.
"""

import re
from collections.abc import Sequence

from slopd.model.process import ProcessUse, Sample
from slopd.model.run import Run
from slopd.model.thread import Post
from slopd.model.worker import Worker
from slopd.rules.core.text import defuse, one_line, size
from slopd.rules.runs.resources import footprint
from slopd.settings.schema import LimitSettings

PREFIX = "diagnostic:memory:"
_MIB = 2**20
_MOST_PROCESSES = 15


def key_of_worker(worker: Worker) -> str:
    return PREFIX + worker.work.branch


def key_of_chore(run: Run) -> str:
    return PREFIX + re.sub(r"[^\w/#]+", "-", _chore(run))


def breach_report(
    worker: Worker | None,
    run: Run,
    samples: Sequence[Sample],
    processes: Sequence[ProcessUse],
    limits: LimitSettings,
    stopped: bool,
) -> Post:
    rss, used = samples[-1].rss, footprint(processes)
    over, limit = size(rss if rss > limits.memory else used), size(limits.memory)
    summary = (
        f"The `{run.job.role}` run for {_work(worker, run)} used {over} of memory, over the limit of "
        f"{limit}. It was {'stopped' if stopped else 'left running'}."
    )
    if abs(used - rss) > rss / 10:
        summary += f" Its RSS was {size(rss)}; with swap, and with shared pages counted once, {size(used)}."
    remedy = "If the work needs this much, raise `limits.memory` in slopd.toml."
    if not stopped and limits.on_memory_breach != "stop":
        remedy += ' To have such runs stopped, set `limits.on_memory_breach = "stop"`.'
    evidence = [summary, _table(processes), _chart(samples, limits.memory)]
    return _report(worker, run, f"went over its memory limit ({over} of {limit})", evidence, remedy, stopped)


def kill_report(
    worker: Worker | None,
    run: Run,
    samples: Sequence[Sample],
    processes: Sequence[ProcessUse],
    limits: LimitSettings,
) -> Post:
    summary = (
        f"The kernel killed the `{run.job.role}` run for {_work(worker, run)} for lack of memory: the run "
        "died, and the kernel's count of such kills rose at the same time."
    )
    figures = ["It had not been sampled yet, so there are no figures."]
    if processes:
        figures = ["When it was last sampled:", _table(processes), _chart(samples, limits.memory)]
    remedy = (
        "If the work needs this much, give the machine more memory, raise the limit of slopd's service "
        f"(`MemoryMax=`) or container, or lower `limits.runs`, which is {limits.runs}."
    )
    return _report(worker, run, "ran out of memory", [summary, *figures], remedy, stopped=True)


def _report(
    worker: Worker | None, run: Run, verdict: str, evidence: list[str], remedy: str, stopped: bool
) -> Post:
    steps = [
        "**In the project:** if its own tests or build took the memory, look for a leak or for too many "
        "parallel jobs.",
        f"**On slopd's machine:** {remedy}",
    ]
    if worker:
        steps[-1] += f" `slopd logs {worker.issue}` shows what the run did."
        steps.append(
            f"**Then, to go on** from the work so far, comment `/slop retry` on #{worker.issue}."
            if stopped
            else f"**To stop it,** comment `/slop cancel` on #{worker.issue}."
        )
    end = "<sub>slopd files this once, never works on it, and closes it when that work has ended.</sub>"
    body = "\n\n".join([*evidence, "### What to do", "- " + "\n- ".join(steps), end])
    key = key_of_worker(worker) if worker else key_of_chore(run)
    return Post(key, body, title=f"slopd: {_work(worker, run)} {verdict}")


def _work(worker: Worker | None, run: Run) -> str:
    return f"the work on #{worker.issue}" if worker else defuse(one_line(_chore(run), 100))


def _chore(run: Run) -> str:
    return run.job.chore.title if run.job.chore and run.issue is None else f"a question on #{run.issue}"


def _table(processes: Sequence[ProcessUse]) -> str:
    rows = sorted(processes, key=lambda process: -process.rss)
    table = ["| Program | PID | RSS | CPU |", "|---|--:|--:|--:|"]
    for p in rows[:_MOST_PROCESSES]:
        table.append(f"| `{_program(p.name)}` | {p.pid} | {size(p.rss)} | {p.cpu_percent:.0f}% |")
    if rest := rows[_MOST_PROCESSES:]:
        table.append(f"| {len(rest)} more | | {size(sum(p.rss for p in rest))} | |")
    return "\n".join(table)


def _chart(samples: Sequence[Sample], limit: int) -> str:
    minutes = (samples[-1].at - samples[0].at).total_seconds() / 60
    values = [round(sample.rss / _MIB) for sample in samples]
    values = values * 2 if len(values) == 1 else values  # a line needs two points
    return f"""```mermaid
xychart-beta
    title "Memory of the run, and the limit"
    x-axis "Minutes" 0 --> {max(minutes, 0.1):.1f}
    y-axis "RSS in MiB" 0 --> {round(max(*values, limit / _MIB) * 1.1) + 1}
    line {values}
    line {[round(limit / _MIB)] * len(values)}
```"""


def _program(name: str) -> str:
    """A process can put its arguments into its name."""
    first = (name.split() or ["?"])[0]
    return re.sub(r"[^\w.+-]", "", "?" if "/" in first else first.partition("=")[0])[:15] or "?"
