"""Many repositories on one machine: polling in turns, the quota's reserve, fair slots, and pruning."""

from collections import Counter
from datetime import timedelta

import pytest

from slopd.rules.core import polling


def requests_of_a_cycle(world, **options):
    mark = len(world.forge.requests)
    world.step(**options)
    return world.forge.requests[mark:]


def polled(requests):
    return [int(r.path.rpartition("/")[2]) for r in requests if r.path.rpartition("/")[0].endswith("/pulls")]


def test_an_idle_repository_never_needs_more_than_eight_requests(world):
    world.step(2)

    assert {len(requests_of_a_cycle(world)) for _ in range(25)} == {8}


def test_waiting_pull_requests_take_turns_when_they_do_not_all_fit(world, monkeypatch):
    monkeypatch.setattr(polling, "PER_MINUTE", 2 * (polling.PER_REPOSITORY + 10))
    monkeypatch.setattr(polling, "_LEAST_SPARE", 10)
    for _ in range(6):
        world.issue()
    world.run(ci=False)
    world.configure(github={"write_pause": "1ms"})
    world.step(4)  # until no poll has news, which costs more

    cycles = [requests_of_a_cycle(world) for _ in range(6)]

    assert max(map(len, cycles)) <= polling.PER_REPOSITORY + 10
    assert set(Counter(number for cycle in cycles for number in polled(cycle)).values()) == {3}
    assert polled(requests_of_a_cycle(world, scheduled=False)) == []
    world.command("wake")
    assert len(polled(requests_of_a_cycle(world, scheduled=False))) == 6


@pytest.mark.parametrize("news", ["unlabelled", "commented"])
def test_news_that_a_cycle_sees_anyway_does_not_wait_for_a_turn(world, news):
    world.agent("address", "true")
    world.issue()
    world.run(ci=False)

    world.repo.unlabel(1, "slop") if news == "unlabelled" else world.repo.comment(2, "Hm.", by="writer")
    world.step(scheduled=False)

    assert world.worker().status == {"unlabelled": "cancelled", "commented": "in_address"}[news]


def test_the_quotas_reserve_goes_to_finishing_and_not_to_starting(world):
    world.configure({"review": False})
    world.issue()
    world.run("waiting_ci")
    for _ in range(500):  # the token's other users
        world.daemon.repos["owner/name"].forge.client.send(
            "PATCH", "/repos/owner/name/issues/1", {"state": "open"}, bool
        )
    world.forge.quota = world.forge.charged + 50
    world.issue()

    world.run()

    assert world.worker().status == "merged" and "quota is nearly spent" in world.why(3)["reason"]
    world.clock.advance(3600)
    world.run("implementing", issue=3)


def test_run_slots_are_shared_fairly_among_repositories(world):
    other = world.forge.create_repo("owner/other")
    other.protect()
    world.configure(limits={"runs": 2}, repos=[{"name": "owner/name"}, {"name": "owner/other"}])
    for repo in (world.repo, world.repo, world.repo, other):
        repo.open_issue("Add a file", labels=["slop"])

    world.step()

    assert sum("SLOPD_REPO=owner/other" in env for env in world.prompts("implement", "env")) == 1


def test_old_events_are_pruned_but_not_those_of_work_in_flight(world):
    world.agent("implement", "true", "touch new")
    world.configure(retention="7d", limits={"runs": 1})
    world.issue()
    world.issue()
    world.run(ci=False)
    command = world.command("wake")
    world.store.seen.is_new("a delivery")

    world.clock.advance(timedelta(days=8).total_seconds())
    world.step(2)  # GitHub has to bear the date out

    assert {event.issue for event in world.events("worker.")} == {2}
    assert world.why(1)["status"] == "failed" and "a delivery" not in world.store.seen
    with pytest.raises(Exception, match="No row"):
        world.store.inbox.get(command.id)
    assert list((world.home.logs / "runs").glob("1.*")) == []
