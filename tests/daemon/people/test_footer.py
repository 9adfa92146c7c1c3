"""The footer of a pull request says whether slopd will merge it."""

from slopd.daemon.core.posts import show_outlook


def test_it_keeps_a_persons_edit_and_is_put_right_after_the_database_was_lost(world):
    worker = world.issue_with_pull()
    repo, pull = world.daemon.repos[world.name], world.pull()
    world.command("cancel", 1)
    repo.forge.pull(worker.pull)  # as the cycle has, before the edit
    world.repo.edit_issue(worker.pull, body=f"{pull.body}\n\nMy words.")

    show_outlook(repo, world.worker())

    assert "will not merge it" in pull.body and "My words." in pull.body
    world.step()
    world.stop()
    for file in world.home.path.glob("slopd.db*"):
        file.unlink()
    world.repo.unlabel(1, "slop")
    world.clock.advance(60)
    world.repo.label(1, "slop")
    world.run("waiting_ci", ci=False)
    world.step()
    assert "will not merge it" not in pull.body and "My words." in pull.body
