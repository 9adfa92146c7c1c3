"""Talking to a GitHub that pages, limits, fails and renames."""

import threading

import pytest

from slopd.daemon.loop import Loop
from slopd.practice.faults import LIMITS


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def trouble(world):
    return world.status()["repos"][0]["trouble"]


def test_a_list_is_read_past_a_full_page_that_kept_its_etag(world):
    world.step()
    world.command("pause")
    for _ in range(100):
        world.issue()
    world.step()
    world.issue()

    world.step()

    assert len(world.status()["queue"]) == 101


def test_the_last_labelling_is_found_on_a_later_page(world):
    world.issue()
    for _ in range(60):
        world.repo.unlabel(1, "slop")
        world.repo.label(1, "slop")
    world.repo.unlabel(1, "slop", by="triager")
    world.repo.label(1, "slop", by="triager")

    world.step()

    assert world.worker() is None and "`triager`" in world.why()["reason"]


@pytest.mark.parametrize(
    ("kind", "path"), [*((kind, "/issues$") for kind in LIMITS), (LIMITS[0], "/graphql")]
)
def test_nothing_is_sent_until_a_rate_limit_is_over(world, kind, path):
    world.issue()
    world.forge.fail("*", path, kind, wait=100)
    world.step()
    sent = len(world.forge.requests)

    world.step(3)
    assert len(world.forge.requests) == sent and "rate limit" in trouble(world)["reason"]

    world.step()
    assert world.worker() and trouble(world) is None


def test_a_limit_that_names_no_time_is_backed_off_from(world):
    world.step()
    world.forge.fail("GET", "/repos/owner/name$", "secondary_limit", times=None, wait=None)
    asked = []
    for cycle in range(8):
        sent = len(world.forge.requests)
        world.step()
        asked += [cycle] * (len(world.forge.requests) - sent)

    assert asked == [0, 2, 6]


def test_reads_are_retried_and_an_outage_passes(world):
    for outages, kind in enumerate(["502", "html", "html_502", "lost"], 1):
        world.forge.fail("GET", "/issues$", kind, times=2)
        world.step()
        assert trouble(world) is None, kind

        world.forge.fail("GET", "/issues$", kind, times=None)
        world.step(2)
        assert "GitHub" in trouble(world)["reason"] and "<html" not in trouble(world)["reason"], kind
        assert len(world.events("repo.trouble")) == outages, kind

        world.forge.heal()
        world.step()
        assert trouble(world) is None, kind


@pytest.mark.parametrize(("kind", "author"), [("lost", "slopd[bot]"), ("applied_502", "maintainer")])
def test_no_write_is_repeated_after_its_reply_was_lost_by_an_app_or_a_user(world, kind, author):
    if author != "maintainer":
        world.environ["GITHUB_TOKEN"] = world.forge.token("slopd", app=True)
    writes = [("POST", "/issues/1/comments"), ("POST", "/pulls"), ("PUT", "/pulls/2/merge")]
    for method, path in writes:
        world.forge.fail(method, f"{path}$", kind)
    world.issue()

    assert world.run().status == "merged"

    sent = [(request.method, request.path.removeprefix("/repos/owner/name")) for request in world.writes()]
    assert [sent.count(write) for write in writes] == [1, 1, 1]
    assert world.repo.issues[1].state == "closed" and "merged" in world.status_comment()
    assert [comment.author for comment in world.repo.issues[1].comments] == [author]


def test_a_revoked_token_is_explained_and_can_be_replaced_without_a_restart(world):
    del world.environ["GITHUB_TOKEN"]
    world.home.env_file.write_text(f"GITHUB_TOKEN={world.token}\n")
    world.issue()
    world.run("waiting_ci", ci=False)
    world.forge.revoke(world.token)

    world.step(2)
    assert "does not accept the token" in world.why()["reason"] and len(world.events("repo.blocked")) == 1

    world.home.env_file.write_text(f"GITHUB_TOKEN={world.forge.token('maintainer')}\n")
    world.run("merged")


@pytest.mark.parametrize("settings", ["kept", "changed", "changed while down"])
def test_a_renamed_repository_keeps_its_workers(world, settings):
    world.issue()
    world.run("waiting_ci", ci=False)
    world.repo.rename("other/title")
    if settings == "changed while down":
        world.stop()
    else:
        world.step()
    if settings != "kept":
        world.configure({"name": "other/title"})

    world.run("merged")

    assert [repo["name"] for repo in world.status()["repos"]] == ["other/title"]
    assert len(world.repo.pulls) == len(world.prompts("implement")) == len(world.events("repo.renamed")) == 1


def test_a_repository_listed_under_both_names_is_worked_on_once(world):
    world.step()
    world.repo.rename("other/title")
    world.configure(repos=[{"name": "other/title"}, {"name": "owner/name"}])

    world.step(2)

    assert [repo.key for repo in world.daemon.repos.values() if repo.may_spawn] == ["owner/name"]
    assert "listed twice" in world.events("repo.blocked")[0].message

    world.configure(repos=[{"name": "other/title"}])
    world.step(2)
    assert [repo.key for repo in world.daemon.repos.values() if repo.may_spawn] == ["owner/name"]
    assert len(world.status()["repos"]) == 1 and trouble(world) is None


def test_another_repository_that_takes_the_old_name_is_not_followed(world):
    world.step()
    world.repo.rename("owner/moved")
    world.repo.former_names.clear()
    world.forge.create_repo("owner/name")

    world.step()

    assert world.status()["repos"][0]["name"] == "owner/moved" and trouble(world) is None


def test_a_repository_that_is_not_there_says_so(world):
    world.configure({"name": "owner/typo"})
    world.step(3)

    assert "no repository owner/typo" in trouble(world)["reason"]
    assert [request.path for request in world.forge.requests].count("/user") == 1


def test_a_token_that_cannot_read_checks_falls_back_on_actions(world):
    world.repo.private = True
    world.environ["GITHUB_TOKEN"] = world.forge.token("maintainer", checks=False)
    world.issue()

    world.run("merged")

    assert [r.status for r in world.forge.requests if r.path.endswith("/check-runs")] == [403]


def test_a_repository_that_hangs_holds_up_no_other(world):
    world.forge.create_repo("owner/slow")
    world.configure(repos=[{"name": "owner/slow"}, {"name": "owner/name"}], github={"timeout": "10m"})
    hang = world.forge.fail("GET", "/owner/slow", "hang", times=None)
    opened = threading.Event()
    world.forge.after.append(lambda request: world.repo.pulls and opened.set())
    world.issue()
    loop = Loop(world.daemon)
    thread = threading.Thread(target=loop.run)

    thread.start()
    try:
        assert hang.reached.wait(60) and opened.wait(60)
    finally:
        loop.stop()
        world.forge.heal()
        thread.join()


def test_a_new_name_on_the_command_line_does_not_shed_the_old_names_settings(world):
    world.configure({"merge": "never"})
    world.step()
    world.stop()
    world.repo.rename("owner/new")
    world.environ["SLOPD_REPOS"] = "owner/new"
    world.issue()

    world.step(2)

    assert world.worker() is None and "would not apply" in world.status()["repos"][0]["trouble"]["reason"]
