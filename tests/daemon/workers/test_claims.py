"""Which labelled issues get a worker."""

from slopd.rules.core.text import marked

NO_RUNS = {"min_free_disk": "1000000GB"}  # issues are claimed all the same


def claimed(world):
    return [event.issue for event in world.events("worker.claimed")]


def test_only_a_writers_label_on_text_that_no_stranger_changed_since_is_trusted(world):
    world.configure(limits=NO_RUNS)
    repo = world.repo
    by_template = world.issue(author="stranger")
    by_triager, edited, renamed, covered, vouched, improved = (
        world.issue(author="stranger", labels=[]) for _ in range(6)
    )
    repo.edit_issue(vouched, "Before", "the label", by="stranger")
    world.clock.advance(1)
    repo.label(by_triager, "slop", by="triager")
    for number in (edited, renamed, covered, vouched, improved):
        repo.label(number, "slop", by="writer")
    world.clock.advance(1)
    repo.edit_issue(edited, body="Something else.", by="stranger")
    repo.edit_issue(renamed, title="Something else", by="stranger")
    repo.edit_issue(covered, body="Something else.", by="stranger")
    world.clock.advance(1)
    repo.edit_issue(covered, body="Something else!", by="writer")
    repo.edit_issue(improved, "Clearer", "Clearer.", by="writer")

    world.step()

    assert claimed(world) == [vouched, improved]
    assert "added by `stranger`" in world.why(by_template)["reason"]
    assert "edited by `stranger`" in world.why(covered)["reason"]

    repo.unlabel(edited, "slop")
    repo.label(edited, "slop")
    world.step()
    assert claimed(world)[-1] == edited and world.worker(edited).body == "Something else."


def test_a_refused_issue_is_reported_once_and_costs_no_quota(world):
    world.issue(author="stranger")
    world.issue(author="helper[bot]")
    world.issue()
    world.clock.advance(1)
    world.repo.edit_issue(3, body="Something else.", by="stranger")
    world.step()
    for verb in ("pause", "resume"):
        world.command(verb)
        world.step(3)
    charged = world.forge.charged

    world.step(5)

    assert world.forge.charged == charged and len(world.writes()) == 3
    assert [event.issue for event in world.events("issue.skipped")] == [1, 2, 3]
    assert "added by `stranger`, who has no write access" in world.repo.issues[1].comments[0].body


def test_strangers_cannot_make_it_spam_nor_use_up_the_word_on_a_writers_label(world):
    for _ in range(12):
        world.issue(author="stranger")
    world.step()
    edited = world.issue()
    world.clock.advance(1)
    world.repo.edit_issue(edited, body="Something else.", by="stranger")
    world.repo.unlabel(1, "slop", by="triager")
    world.repo.label(1, "slop", by="triager")
    world.stop()

    world.step()

    assert [len(issue.comments) for issue in world.repo.issues.values()] == [1] * 10 + [0, 0, 1]


def test_a_token_that_may_not_ask_who_writes_claims_nothing_and_does_not_keep_asking(make_world):
    world = make_world(protect=False)
    world.repo.add_ruleset()
    world.environ["GITHUB_TOKEN"] = world.forge.token("stranger")
    world.issue()
    world.step(4)
    charged = world.forge.charged

    world.step(3)

    assert world.worker() is None and "may write" in world.why()["next_step"]
    assert world.forge.charged == charged


def test_priority_goes_before_age_within_the_limit_of_open_pulls(world):
    world.configure(limits={"open_pulls": 3, **NO_RUNS})
    for labels in (["priority:low"], [], [], ["Priority: High"], ["P0"]):
        world.issue(labels=["slop", *labels])

    world.step(2)

    assert claimed(world) == [5, 4, 2]
    assert [item["issue"] for item in world.status()["queue"]] == [3, 1]
    assert "limits.open_pulls" in world.why(3)["reason"]
    world.command("cancel", 4)
    world.step()
    assert claimed(world) == [5, 4, 2, 3]


def test_pull_requests_diagnostics_and_blocked_issues_are_skipped(world):
    blocked, blocker = world.issue(), world.issue(labels=[])
    world.repo.block(blocked, blocker)
    world.issue(body=marked("diagnostic:1", "It is stuck."))
    world.repo.commit("feature", {"a": "b"})
    world.repo.label(world.repo.open_pull("feature"), "slop")

    world.step(4)
    assert claimed(world) == [] and "blocked" in world.why(blocked)["reason"]

    world.repo.close_issue(blocker)
    world.step()
    assert claimed(world) == [blocked]


def test_a_forks_branch_of_the_same_name_is_not_adopted(world):
    world.issue()
    theirs = world.repo.open_pull("slopd/issue-1", by="stranger", fork="stranger")

    worker = world.run("waiting_ci", ci=False)

    assert worker.pull != theirs and worker.work.branch == "slopd/issue-1"
    assert world.repo.read("from-a-fork.txt", worker.work.branch) is None


def test_an_issue_that_waits_for_its_next_try_is_shown_as_queued(world):
    world.agent("implement", "true")
    world.issue()
    world.run()
    world.command("pause")
    world.command("retry", 1)

    world.step()

    assert (world.why()["status"], world.why()["reason"]) == ("queued", "The repository is paused.")
