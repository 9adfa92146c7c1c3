"""Large repositories: a worktree and a commit against plain git, and the cycles around a merge.

Plain git is `worktree add`, `add -A` and `commit`; medians of 5, in turns. The cycles run from green CI to
the next day, while a thread deletes the worktree and repacks the clone.
"""

import os
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure
from benchmarks.rig import Rig, rigged
from slopd.daemon.runs.execution import keep_work
from slopd.model.agent import Role
from slopd.model.process import Ending
from slopd.model.run import Job, Result
from slopd.model.worker import Status
from slopd.workspace.clone import Clone
from slopd.workspace.run_git import Branches
from slopd.workspace.worktree import Worktree

_EDITED = "src/0/0/0.py"
_PLAIN = f"""
git worktree add -q --detach "$1" "$2"; cd "$1"; echo more >> {_EDITED}
git add -A; git -c user.name=A -c user.email=a@example.org -c gc.auto=0 commit -qm Work
"""
_ENV = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1", "GIT_CONFIG_GLOBAL": os.devnull}


def measure() -> Iterator[Figure]:
    for count in (5_000, 50_000):
        files = {f"src/{n // 1000}/{n // 20 % 50}/{n % 20}.py": f"value = {n}\n" * 50 for n in range(count)}
        with rigged(files=files | {".gitattributes": "* text=auto\n", ".gitignore": "*.log\n"}) as rig:
            issues = rig.label_issues(1)
            rig.reach(Status.WAITING_CI, issues, run_ci=False)
            (repo,) = rig.daemon.repos.values()
            scratch = rig.daemon.context.home.path
            # In turns, so that the machine's moods fall on both alike.
            rounds = [_both(repo.clone, rig.repo.tip(), scratch / f"round-{n}") for n in range(5)]
            plain, ours = (statistics.median(times) for times in zip(*rounds, strict=True))
            parts = [f"plain git {plain:.2f} s", f"slopd {ours:.2f} s"]
            yield Figure(
                f"Worktree and commit against plain git, {count:,} files", ours / plain, 2.5, "x", parts
            )
            yield _around_the_merge(rig, issues, count)


def _both(clone: Clone, head: str, folder: Path) -> tuple[float, float]:
    folder.mkdir()
    subprocess.run(
        ["git", "clone", "-q", "--bare", "--shared", clone.path, folder / "plain.git"],
        env=_ENV,
        check=True,
        capture_output=True,
    )
    os.sync()
    began = time.perf_counter()
    subprocess.run(
        ["sh", "-ec", _PLAIN, "sh", folder / "plain", head], cwd=folder / "plain.git", env=_ENV, check=True
    )
    plain = time.perf_counter() - began

    os.sync()
    began, worktree = time.perf_counter(), Worktree(clone, folder / "slopd")
    worktree.checkout(head, Branches("topic", "main", head))
    with (worktree.path / _EDITED).open("a") as file:
        file.write("more\n")
    new = worktree.collect(head, "Work", str).head
    result = keep_work(clone, 0, "bench", Job(Role.IMPLEMENT, head, head, head), new, Result(Ending.EXITED))
    ours = time.perf_counter() - began
    if not result.changed or clone.changed_paths(head, new) != (_EDITED,):
        raise RuntimeError("The commit is not the one-file change")
    return plain, ours


def _around_the_merge(rig: Rig, issues: list[int], count: int) -> Figure:
    """From green CI through the merge and the worktree's deletion, to the next day's repacking."""
    rig.repo.run_ci()
    rig.turns.clear()
    rig.reach(Status.MERGED, issues)
    rig.pass_time(86400)
    rig.cycle(2)
    began = time.perf_counter()
    rig.daemon.context.background.wait(600)
    parts = [f"the tidying went on for {time.perf_counter() - began:.1f} s after the last cycle"]
    return Figure(f"Longest cycle around a merge, {count:,} files", max(rig.turns), 3, "s", parts)
