"""Trouble with the agent is not trouble with the issue."""

import json

from tests.support.world import WORK, report


def test_an_agent_that_dies_on_every_issue_fails_one_and_is_paused_whatever_it_says(world):
    world.configure({"review": False}, limits={"runs": 2})
    world.agent("implement", "echo 'Guthaben aufgebraucht'; exit 1")
    issues = [world.issue() for _ in range(3)]

    world.step(3)
    world.stop()
    world.step(5)

    statuses = {issue: world.worker(issue).status for issue in issues}
    assert sorted(statuses.values()) == ["failed", "implementing", "implementing"]
    assert len(world.prompts("implement")) == 4  # and two probes
    (paused,) = json.loads(world.cli("status", "--json").stdout)["agents"]
    assert paused["agent"] == "command" and world.why(3)["reason"] == paused["reason"]
    assert "Guthaben aufgebraucht" in " ".join(world.cli("status").stdout.split())

    world.agent("implement", WORK)
    world.clock.advance(900)
    world.step(3)

    waited = [world.worker(issue) for issue, status in statuses.items() if status != "failed"]
    assert [(worker.work.implemented, worker.attempts) for worker in waited] == [(True, {})] * 2
    assert [event.kind for event in world.events("agent.")] == ["agent.paused", "agent.resumed"]
    assert "Guthaben" in world.events("agent.paused")[0].message and world.status()["agents"] == []


def test_probes_grow_rare_through_a_restart_until_a_person_resumes_or_renews_the_key(world):
    def probes_after(minutes):
        world.clock.advance(minutes * 60)
        world.step()
        return len(world.prompts("implement")) - 1

    world.home.env_file.write_text("AGENT_KEY=revoked-key\n")
    world.configure(agent={"env": ["AGENT_KEY"]})
    world.agent("implement", f"{report(trouble='login')}exit 1")
    world.issue()
    assert [probes_after(16) for _ in range(5)] == [0, 1, 2, 3, 4]
    world.stop()
    assert [probes_after(16) for _ in range(2)] == [4, 5]

    world.command("resume")
    assert [probes_after(minutes) for minutes in (0, 0, 2)] == [6, 6, 7]

    world.home.env_file.write_text("AGENT_KEY=a-renewed-key\n")
    assert probes_after(0) == 8


def test_one_repositorys_sign_in_pauses_only_that_and_a_new_key_is_tried_at_once(world):
    other = world.forge.create_repo("owner/other")
    (key := world.home.path / "other.env").write_text("AGENT_KEY=revoked-key\n")
    world.configure(
        repos=[{"name": "owner/name"}, {"name": "owner/other", "merge": "never", "env_file": key.name}]
    )
    refused = report(trouble="login", resets_at=world.clock.now().timestamp() + 9000)
    world.agent("implement", f'if [ "$AGENT_KEY" = revoked-key ]; then\n{refused}exit 1; fi\n{WORK}')
    other.open_issue("There", labels=["slop"])
    world.step(2)
    world.issue()
    world.step(2)

    (paused,) = world.status()["agents"]
    assert world.worker().work.implemented
    assert paused["repo"] == "owner/other" and "owner/other" in paused["reason"]

    key.write_text("AGENT_KEY=a-good-key\n")
    world.step(2)

    assert world.store.workers.last("owner/other", 1).work.implemented and world.status()["agents"] == []
    assert [event.kind for event in world.events("agent.")] == ["agent.paused", "agent.resumed"]
