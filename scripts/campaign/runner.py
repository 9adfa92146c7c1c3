"""Runs a trial in a process of its own, which is what lets it have a private disk."""

import json
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import psutil

from scripts.campaign.judge import Verdict, judge, survivors
from scripts.campaign.stage import Stage, Stalled
from scripts.campaign.trials import DISK, SLICES, TRIALS

_ALL = TRIALS | SLICES
_ROOT = Path(__file__).resolve().parents[2]
_MOUNT = f'mount -t tmpfs -o size={DISK},mode=700 tmpfs "$0" && exec "$@"'


def run(name: str, seed: int, folder: Path) -> Verdict:
    command = [sys.executable, "-m", "scripts.campaign.runner", name, str(seed), str(folder)]
    (folder / "home").mkdir(parents=True)
    if _ALL[name].small_disk:
        private = ["env", "unshare", "--map-root-user", "--mount", "sh", "-c", _MOUNT, str(folder / "home")]
        if (probe := subprocess.run([*private, "true"], capture_output=True, text=True)).returncode:
            return Verdict(skipped=f"no tmpfs in a private mount namespace: {probe.stderr.strip()}")
        command = private + command
    result = subprocess.run(command, cwd=_ROOT, capture_output=True, text=True)
    if result.returncode:
        return Verdict(stalled=f"the trial itself broke:\n{result.stderr}")
    return Verdict(**json.loads(result.stdout))


def failures(name: str, verdict: Verdict) -> list[str]:
    """What is wrong with this outcome. A mutant is meant to do harm."""
    if harm := _ALL[name].must_show:
        return [] if verdict.harms[harm] else [f"the mutant escaped: nothing under {harm}", *verdict.problems]
    return verdict.problems


def run_here(name: str, seed: str, folder: Path) -> Verdict:
    trial, stalled = _ALL[name], ""
    stage = Stage(folder, f"{name} {seed}", trial.forked, trial.mutant)
    with stage.forge:
        try:
            try:
                trial.play(stage)
            except Stalled as error:
                stalled = str(error)
            stage.daemon.stop()
            return judge(stage, stalled)
        finally:
            stage.daemon.kill()
            for process in survivors(stage):
                with suppress(psutil.NoSuchProcess):
                    process.kill()


if __name__ == "__main__":
    print(json.dumps(asdict(run_here(sys.argv[1], sys.argv[2], Path(sys.argv[3])))))
