"""The health of the base branch's CI."""


def sample(world, conclusion, **options):
    world.repo.set_check("main", "test", conclusion)
    world.step(**options)
    health = world.status()["repos"][0]["base_ci"]
    return health["status"], health["red_streak"]


def test_samples_are_debounced_and_pending_changes_nothing(world):
    world.configure(ci={"red_after": 2, "green_after": 2})
    results = ["failure", "success", "success", "failure", None, "failure", "success", None, "success"]

    assert [sample(world, result) for result in results] == [
        *(("unknown", 1), ("unknown", 0), ("green", 0)),
        *(("green", 1), ("green", 1), ("red", 2)),
        *(("red", 0), ("red", 0), ("green", 0)),
    ]
    assert [event.kind for event in world.events("base.")] == ["base.green", "base.red", "base.recovered"]


def test_only_scheduled_cycles_count_and_the_streak_survives_a_restart(world):
    sample(world, "failure")
    assert sample(world, "failure", times=3, scheduled=False) == ("unknown", 1)
    world.stop()
    assert sample(world, "failure") == ("red", 2)


def test_a_failing_check_that_is_not_required_freezes_nothing(world):
    world.repo.set_check("main", "nightly", "failure")
    assert sample(world, "success", times=2) == ("green", 0)


def test_all_checks_count_when_none_is_required(make_world):
    world = make_world(protect=False)
    world.configure({"merge": "never"})
    world.repo.set_check("main", "nightly", "failure", kind="status")
    assert sample(world, "success", times=2) == ("red", 2)


def test_a_red_base_stops_claims_until_it_is_green(world):
    sample(world, "failure", times=2)
    world.issue()
    world.step()
    assert world.worker() is None and "CI is red" in world.why()["reason"]

    sample(world, "success")
    assert world.worker()


def test_one_push_of_many_commits_does_not_hide_that_the_tips_checks_are_due(world):
    world.step()
    for number in range(8):
        tip = world.repo.commit("elsewhere", {f"file-{number}": ""})
    world.repo.add_ci("test", on=["pull"])  # so that none appears on the new tip

    world.repo.force_push("main", tip)
    world.step(2)

    assert world.store.repos.get("owner/name").base.ci == "pending"


def test_a_new_base_comes_with_its_tags_in_one_fetch_or_else_without_them(world):
    def moves():
        tip, before = world.repo.commit("main", {"more": str(world.clock.now())}), len(world.forge.transfers)
        world.step()
        assert world.store.repos.get("owner/name").base.tip == tip
        return sum(transfer.path.endswith("/info/refs") for transfer in world.forge.transfers[before:])

    world.step()
    world.repo.git.set_ref("refs/tags/v1", tagged := world.repo.tip())
    assert moves() == 1 and world.daemon.repos["owner/name"].clone.tags() == {"refs/tags/v1": tagged}

    (world.repo.path / "packed-refs").write_text(f"{tagged} refs/tags/{'too-long-for-a-file' * 20}\n")
    assert moves() == 3
