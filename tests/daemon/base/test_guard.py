"""The guard: the base must require up-to-date branches and a check."""

import pytest


def guard(world):
    return world.status()["repos"][0]["guard"]


def asked_for_classic(world):
    return sum(request.path.endswith("/protection") for request in world.forge.requests)


def test_classic_rules_and_rulesets_add_up_and_what_is_missing_is_stored(make_world):
    world = make_world(protect=False)
    repo, seen = world.repo, []
    for change in (
        lambda: None,
        lambda: repo.protect(checks=(), strict=True),
        lambda: repo.protect(strict=False),
        lambda: repo.add_ruleset(enforcement="evaluate"),
        lambda: repo.add_ruleset(checks=["lint"]),
    ):
        change()
        world.step()
        seen.append(guard(world)["missing"])

    assert seen == [["strict", "contexts"], ["contexts"], ["strict"], ["strict"], []]
    assert guard(world)["enabled"] and sorted(guard(world)["checks"]) == ["lint", "test"]
    assert guard(world)["checked_at"] == world.clock.now().isoformat()
    assert [event.kind for event in world.events("guard.")] == ["guard.lost", "guard.enabled"]


@pytest.mark.parametrize(
    ("cause", "way_out"),
    [("unprotected", "slopd guards enable"), ("hidden", "administration"), ("plan", "upgrade")],
)
def test_each_cause_names_its_way_out_and_nothing_is_claimed(make_world, cause, way_out):
    world = make_world(protect=cause != "unprotected")
    world.repo.free_plan = world.repo.private = cause == "plan"
    if cause == "hidden":
        world.environ["GITHUB_TOKEN"] = world.forge.token("writer")
    world.issue()

    world.step()

    assert guard(world)["cause"] == cause and way_out in guard(world)["next_step"]
    assert world.worker() is None and world.writes() == []
    assert world.status()["repos"][0]["base_ci"]["status"] == "unknown"


def test_work_stands_still_while_it_is_off_and_goes_on_without_a_restart(world):
    world.issue()
    world.run("waiting_ci", ci=False)
    world.repo.unprotect()
    world.repo.run_ci()

    world.step(2)

    assert world.worker().status == "waiting_ci" and world.prompts("review") == []
    assert "does not require" in world.why()["reason"]
    assert world.command("merge", 1).fate == "refused"
    world.repo.add_ruleset()
    world.run("merged")


def test_pull_requests_only_need_no_guard_and_idle_for_free(world):
    world.repo.free_plan = world.repo.private = True
    world.configure({"merge": "never"})
    world.step()
    charged = world.forge.charged
    world.step(3)
    assert world.forge.charged == charged

    world.issue()
    world.run("waiting_ci")
    assert world.events("guard.") == []


def test_missing_classic_protection_is_asked_for_every_ten_minutes_and_before_a_merge(make_world):
    world = make_world(protect=False)
    world.configure({"review": False})
    world.repo.add_ruleset()
    world.step()
    charged = world.forge.charged

    world.step(2)
    world.clock.advance(480)
    world.step()
    assert (asked_for_classic(world), world.forge.charged) == (1, charged)
    world.step()
    assert asked_for_classic(world) == 2

    world.issue()
    world.run("merged")
    assert asked_for_classic(world) > 2
