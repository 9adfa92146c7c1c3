"""A daemon and two hosts, each a process of its own, through every failure that they must survive."""

import asyncio
import base64
import signal
import time
from contextlib import closing

from temporalio.client import Client

from slopd.cli.target import open_store
from slopd.daemon.runs.hosts.protocol import Keys, ticket_of
from slopd.model.redact import Redactor, mask
from tests.daemon.runs.hosts.cluster import GATED, SECRET, await_end
from tests.support.world import wait_until

PROJECT_SECRET, WISH = "the-projects-own-secret", "Please add a most particular file."


async def history(address, queue):
    """All that Temporal keeps of each activity, and each one's last heartbeat."""
    client, kept, heartbeats = await Client.connect(address), {}, []
    async for listed in client.list_activities(f"TaskQueue = '{queue}'"):
        found = await client.get_activity_handle(listed.activity_id).describe(
            include_input=True,
            include_outcome=True,
            include_heartbeat_details=True,
            include_last_failure=True,
        )
        parts = filter(None, (found.raw_info, found.raw_input, found.raw_outcome))
        kept[listed.activity_id] = b"".join(part.SerializeToString() for part in parts).decode("latin-1")
        heartbeats += await found.heartbeat_details() or ()
        assert found.attempt == found.retry_policy.maximum_attempts == 1
    return kept, heartbeats


def test_a_batch_is_merged_once_each_through_a_kill_a_freeze_a_restart_and_a_cancel(world, cluster):
    (world.home.path / "project.env").write_text(f"PROJECT_TOKEN={PROJECT_SECRET}\n")
    world.configure({"env_file": "project.env", "review": False}, cycle="500ms")
    world.agent("implement", f'echo "$PROJECT_TOKEN $HOST_KEY {WISH}"\n{GATED}')
    daemon = cluster.spawn_daemon()
    cluster.start_host("a")
    cluster.start_host("b")

    def until(condition):
        return wait_until(lambda: (world.repo.run_ci(), time.sleep(0.1), condition())[-1])

    def begin():
        issue = world.issue(body=WISH)
        return issue, *until(lambda: cluster.busy(issue))

    killed, host, agent = begin()
    with closing(open_store(world.home)) as store:
        until(lambda: store.runs.get(1).report.session)
    cluster.hosts[host].kill()
    await_end(agent)  # though the sandbox is off
    until(lambda: cluster.busy(killed, other_than=host))
    cluster.start_host(host)
    cluster.let_go(killed)

    frozen, host, agent = begin()
    cluster.hosts[host].send_signal(signal.SIGSTOP)
    until(lambda: cluster.busy(frozen, other_than=host))
    assert agent.is_running()
    cluster.hosts[host].send_signal(signal.SIGCONT)
    await_end(agent)
    cluster.let_go(frozen)

    (finished, _, finishing), (outlasting, _, going_on) = begin(), begin()
    daemon.kill()
    daemon.wait()
    cluster.let_go(finished)
    await_end(finishing)
    daemon = cluster.spawn_daemon()

    cancelled, _, agent = begin()
    assert world.cli("cancel", cancelled).returncode == 0
    await_end(agent)
    assert going_on.is_running()
    cluster.let_go(outlasting)

    with closing(open_store(world.home)) as store:
        until(lambda: not store.workers.unsettled())
        issues = (killed, frozen, finished, outlasting, cancelled)
        workers = [store.workers.last("owner/name", issue) for issue in issues]
        runs = [store.runs.of_worker(worker.id) for worker in workers]
    assert [worker.status for worker in workers] == ["merged"] * 4 + ["cancelled"]
    assert [[run.result.ending for run in tries] for tries in runs] == [
        *[["interrupted", "exited"]] * 2,
        *[["exited"]] * 2,
        ["cancelled"],
    ]
    assert len(world.repo.pulls) == 4 and all(pull.merged for pull in world.repo.pulls.values())
    assert len(world.prompts("implement")) == 7
    assert runs[0][0].report.cost_usd == 0.1  # a heartbeat told it
    assert not any("SLOPD_SESSION" in env for env in world.prompts("implement", "env"))
    assert f"[redacted] [redacted] {WISH}\nwaiting on" in world.cli("logs", finished).stdout

    secrets = Redactor()
    secrets.learn(
        [world.token, SECRET, PROJECT_SECRET, "the-key-of-", WISH, "work on ", workers[0].work.head]
    )
    kept, heartbeats = asyncio.run(history(cluster.shared["address"], cluster.shared["task_queue"]))
    assert {f"slopd-run-{ticket_of(run)}" for tries in runs for run in tries} <= set(kept)
    assert all(mask(text, secrets.forms) == text for text in kept.values())
    assert any(WISH.encode() in base64.b64decode(Keys(SECRET, None).unseal(beat).log) for beat in heartbeats)

    for env in world.prompts("implement", "env"):
        assert PROJECT_SECRET in env and world.token not in env and SECRET not in env
    for name in cluster.hosts:
        cluster.stop_host(name)
        files = [path for path in cluster.home(name).rglob("*") if path.is_file()]
        assert files and not any(world.token.encode() in path.read_bytes() for path in files)
