"""The trials. Each brings about its faults, and plays its issues to their end."""

import errno
import itertools
import os
import shutil
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from scripts.campaign.ambush import WORKLOAD, Blow, ambush, kill_after, kill_before, spoil
from scripts.campaign.stage import Stage, Stalled
from scripts.campaign.workload import Story
from slopd.practice.wire import Request

HOUR, DAY = 3600, 24 * 3600
DISK = 24 * 2**20
_FLAT = 30 * 10**6  # bytes that the daemon may grow by while an agent floods it
_KILLS: dict[str, Blow] = {"kill before": kill_before, "kill after": kill_after}


@dataclass(frozen=True)
class Trial:
    play: Callable[[Stage], object]
    forked: bool = False
    small_disk: bool = False  # slopd's home is a tmpfs of DISK bytes
    mutant: str | None = None
    must_show: str | None = None  # the harm that gives the mutant away


def random_kills(stage: Stage, kills: int) -> None:
    """Each life ends some requests and some milliseconds in, or during its boot. Work never runs out."""
    daemon, stories = stage.daemon, itertools.cycle((*WORKLOAD[:4], Story.PLAIN, *WORKLOAD[4:]))

    def keep_busy() -> None:
        if daemon.kills < kills and len(stage.unfinished()) < 3:
            stage.workload.add(next(stories))

    stage.chores.append(keep_busy)
    for _ in range(kills):
        requests, delay = max(0, stage.random.randint(-5, 60)), stage.random.uniform(0, 0.15)
        stage.until(lambda: daemon.alive, "a start")
        stage.pass_requests(requests)
        time.sleep(delay)
        daemon.kill()
    stage.faults["kill"] = daemon.kills
    stage.play()


def hangs(stage: Stage) -> None:
    """These two take real time, which the simulation does not have."""
    stage.configure(timeout="2s")
    ambush(stage, {kind: spoil(kind) for kind in ("hang", "primary_limit")})


def full_disk(stage: Stage) -> None:
    """Full for a second from each kind of write on, and once while an agent's work is to be saved."""
    home = stage.daemon.home.path
    ballast, thaw = home / "ballast", 0.0
    if not os.path.ismount(home) or shutil.disk_usage(home).total > DISK:
        raise Stalled(f"{home} is not the small disk, so it is not filled")

    def fill(*_: object) -> None:
        nonlocal thaw
        thaw = time.monotonic() + 1
        try:
            with ballast.open("ab") as file:
                file.write(bytes(DISK))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise

    def free() -> None:
        if time.monotonic() > thaw:
            ballast.unlink(missing_ok=True)

    stage.chores.append(free)
    task = stage.hold()
    fill()
    stage.faults["full disk"] += 1
    stage.workload.release(task)
    ambush(stage, {"full disk": fill})


def killed_mid_run(stage: Stage) -> None:
    task = stage.hold()
    stage.daemon.kill()
    stage.faults["kill"] += 1
    stage.workload.release(task)
    stage.play()


def kills_on_the_way(stage: Stage) -> None:
    """During a run, and at the writes that must least of all be made twice."""
    killed_mid_run(stage)
    ambush(stage, _KILLS, ["status comment", "push", "pull request", "merge"], [Story.PLAIN, Story.RED])


def stale_locks(stage: Stage) -> None:
    task, home = stage.hold(), stage.daemon.home
    stage.daemon.kill()
    clone, worktree = home.clones / "owner/name.git", home.worktrees / "owner/name/issue-1"
    refs = ("remotes/origin/main", "remotes/origin/slopd/issue-1", "slopd/work/issue-1")
    locked = [clone / name for name in ("HEAD", "config", "packed-refs", *(f"refs/{ref}" for ref in refs))]
    for path in (*locked, worktree / "index", worktree / "tree/.git/index", worktree / "tree/.git/HEAD"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".lock").touch()
        stage.faults["stale lock"] += 1
    stage.workload.release(task)
    stage.play(Story.STALE)


def deleted_worktree(stage: Stage) -> None:
    """Under a live agent, and then between runs."""
    task, worktrees = stage.hold(), stage.daemon.home.worktrees / "owner/name"
    shutil.rmtree(worktrees)
    stage.faults["deleted worktree"] += 1
    stage.workload.ledger.write_text("")  # the trial itself has destroyed that file
    stage.workload.release(task)
    stage.play()
    blows: dict[str, Blow] = {"deleted worktree": lambda *_: shutil.rmtree(worktrees)}
    ambush(stage, blows, ["CI re-run"], [Story.REPAIRED])


def clock_jumps(stage: Stage) -> None:
    """The clock jumps while a write's fate is unknown, which is when the journal consults it."""

    def jump(sign: int) -> Blow:
        def blow(stage: Stage, request: Request) -> None:
            spoil("500" if sign < 0 else "lost")(stage, request)
            stage.daemon.move_clock(wall=sign * stage.random.uniform(HOUR, 30 * DAY))

        return blow

    ambush(stage, {"clock back": jump(-1), "clock forward": jump(1)})


def laptop_sleep(stage: Stage) -> None:
    """Hours pass for the wall clock and for GitHub, and the connection does not outlive them."""

    def sleep(stage: Stage, request: Request) -> None:
        process, seconds = stage.daemon.process, stage.random.uniform(HOUR, 14 * HOUR)
        assert process
        process.suspend()
        stage.daemon.move_clock(wall=seconds)
        stage.ahead += timedelta(seconds=seconds)
        spoil("lost")(stage, request)
        threading.Timer(0.3, process.resume).start()

    ambush(stage, {"sleep": sleep})


def hung_agent(stage: Stage, story: Story) -> None:
    """Its hour runs out, and a person asks for another try."""
    task = stage.hold(story)
    stage.daemon.move_clock(wall=2 * HOUR, monotonic=2 * HOUR)
    stage.faults["hung agent"] += 1
    stage.until(lambda: task.says("was stopped after"), "the time-out")
    stage.workload.release(task)
    stage.daemon.command("retry", str(task.issue.number))
    stage.play()


def loud_agent(stage: Stage) -> None:
    task, process = stage.hold(Story.LOUD), stage.daemon.process
    assert process
    samples = [process.memory_info().rss]
    stage.chores.append(lambda: samples.append(process.memory_info().rss))
    stage.faults["1 GB of output"] += 1
    stage.workload.release(task)
    stage.play()
    stage.note = f"RSS {samples[0] / 1e6:.0f} MB before, {max(samples) / 1e6:.0f} MB at most"
    if max(samples) - samples[0] > _FLAT:
        raise Stalled(f"the daemon's memory grew: {stage.note}")


def _mutant(name: str, harm: str, play: Callable[[Stage], object]) -> Trial:
    return Trial(play, forked=True, mutant=name, must_show=harm)


TRIALS = {
    **{f"random-kills-{n}": Trial(partial(random_kills, kills=50), forked=True) for n in (1, 2)},
    "kills-at-writes": Trial(partial(ambush, blows=_KILLS), forked=True),
    "kill-mid-run": Trial(killed_mid_run),
    "hangs-and-limits": Trial(hangs),
    "full-disk": Trial(full_disk, small_disk=True),
    "stale-locks": Trial(stale_locks),
    "deleted-worktree": Trial(deleted_worktree),
    "clock-jumps": Trial(clock_jumps, forked=True),
    "laptop-sleep": Trial(laptop_sleep, forked=True),
    "agent-hangs": Trial(partial(hung_agent, story=Story.HELD), forked=True),
    "agent-ignores-term": Trial(partial(hung_agent, story=Story.STUBBORN), forked=True),
    "agent-prints-1gb": Trial(loud_agent),
    "mutant-no-salvage": _mutant("no_salvage", "lost", killed_mid_run),
    "mutant-no-reaper": _mutant("no_reaper", "survivors", lambda stage: stage.play(Story.PLAIN)),
}
# What the test suite runs in place of kills-at-writes and kill-mid-run.
SLICES = {"kills-on-the-way": Trial(kills_on_the_way, forked=True)}
