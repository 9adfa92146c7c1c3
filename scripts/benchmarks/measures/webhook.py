"""From GitHub's webhook to the agent's first command, on the real loop and clock, between two 30 s ticks.

It includes the claim and `setup`, with no pause between writes, and is the worst of three.
"""

import hmac
import json
import shlex
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import requests

from benchmarks.figure import Figure
from benchmarks.rig import NAME, rigged, wait_for
from slopd.daemon.core.clock import SystemClock
from slopd.daemon.practice import looping
from slopd.web.server import serving

TRIES = 3
SECRET = "a secret for the benchmark"


def measure() -> Iterator[Figure]:
    delays = [_delay() for _ in range(TRIES)]
    parts = [f"{delay:.3f} s" for delay in delays]
    yield Figure(f"From a webhook to the agent's start, worst of {TRIES}", max(delays), 2, "s", parts)


def _delay() -> float:
    body = json.dumps({"action": "labeled", "repository": {"full_name": NAME}}).encode()
    headers = {"X-Hub-Signature-256": "sha256=" + hmac.new(SECRET.encode(), body, "sha256").hexdigest()}
    with TemporaryDirectory(prefix="slopd-bench-") as folder:
        started = Path(folder, "started")
        with rigged(clock=SystemClock(), agent=f"touch {shlex.quote(str(started))}") as rig:
            rig.daemon.context.home.env_file.write_text(f'GITHUB_WEBHOOK_SECRET="{SECRET}"')
            with serving(rig.daemon, "127.0.0.1", 0) as url, looping(rig.daemon):
                wait_for(lambda: any(repo.may_spawn for repo in rig.daemon.repos.values()))
                time.sleep(1)  # the loop is asleep by then
                rig.label_issues(1)
                sent = time.time()
                requests.post(
                    f"{url}/hooks/github", data=body, headers=headers, timeout=10
                ).raise_for_status()
                wait_for(started.exists)
        return started.stat().st_mtime - sent
