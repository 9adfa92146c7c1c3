"""What Gitea would merge and slopd does not, and the window that remains."""

import pytest

from slopd.forges.errors import Unavailable
from slopd.forges.gitea.forge import Gitea
from slopd.model.reason import Cause
from tests.support.world import FILES, WORK, wait_until


def test_it_merges_once_all_required_checks_have_passed_and_the_rules_seen_or_unseen_are_met(
    make_stage, monkeypatch
):
    stage, hold, held = make_stage(protect=False), Gitea._hold, []  # the merges that a rule has refused
    monkeypatch.setattr(Gitea, "_hold", lambda *order: held.append(order) or hold(*order))
    repo, rules = stage.repo, {"required_approvals": 1, "block_on_official_review_requests": True}
    repo.protect(["ci/*", "{test,tests}"], strict=False, **rules)
    stage.agent("fix_ci", "echo more >> notes.txt")
    stage.issue("WIP: which would make it a draft")
    worker = stage.reaches("waiting_ci", ci=False)
    stage.set_status(worker.work.head, "ci/lint/style", "warning", link="/maintainer/jobs/7")
    stage.set_status(worker.work.head, "ci/unit", "success")
    stage.reaches("fixing_ci")
    (prompt,) = stage.prompts("fix_ci")
    assert "It ended in warning." in prompt and f"{stage.gitea.url}/maintainer/jobs/7" in prompt

    head = stage.reaches("waiting_ci").work.head
    stage.set_status(head, "ci/unit", "skipped")
    stage.set_status(head, "ci/lint/style", "success")
    assert stage.waits_for(Cause.CHECK_SKIPPED).evidence == {"checks": ["ci/unit"]}
    stage.set_status(head, "ci/unit", "success")
    stage.waits_for(Cause.FORGE_RULES_UNMET)
    assert held == []

    # A write token sees neither the rule about requested reviews nor that a dependency holds a merge.
    repo.call("POST", f"pulls/{worker.pull}/requested_reviewers", {"reviewers": ["writer"]})
    repo.review(worker.pull, "APPROVED", by="maintainer")
    stage.until(lambda: held)
    stage.waits_for(Cause.FORGE_RULES_UNMET)
    repo.block(worker.pull, blocker := repo.open_issue("First"))
    repo.review(worker.pull, "APPROVED")
    stage.until(lambda: len(held) > 1)
    stage.waits_for(Cause.FORGE_RULES_UNMET)
    assert stage.worker().attempts == {"fix_ci": 1} and stage.worker().trouble is None

    other = repo.open_issue("Other")
    stage.connected().add_comment(worker.pull, f"<!-- slopd:reply:x -->\nIt fixes #{other}.")
    repo.close_issue(blocker)
    stage.reaches("merged")
    assert stage.look(f"issues/{other}")["state"] == "open"


@pytest.mark.parametrize("method", ["squash", "fast-forward"])
def test_a_push_just_before_the_merge_is_an_incident_unless_it_fast_forwards(
    make_stage, monkeypatch, kill_at, method
):
    stage = make_stage(protect=False)
    landed = kill_at(stage, "slopd:diagnostic")
    stage.repo.protect(strict=False)  # as it is for some seconds after each push
    stage.configure({"merge_method": method})
    merge, pushed = Gitea.merge, []

    def after_a_push(forge, *order):
        if not pushed:
            pushed.append(stage.repo.commit("main", {"theirs.txt": "x"}, "Slip in"))
            # Gitea first goes on as before, then looks again, and then lets it through.
            wait_until(
                lambda: (p := stage.look("pulls/2"))["mergeable"] and p["base"]["sha"] in pushed, pause=0.3
            )
            stage.next_second()
            return wait_until(lambda: unless_busy(forge, *order), pause=0.3)
        return merge(forge, *order)

    def unless_busy(*order):
        """Gitea may only now be looking. After a refusal, slopd's next cycle would see the push."""
        try:
            return merge(*order)
        except Unavailable as error:
            if "not ready" not in str(error):
                raise

    monkeypatch.setattr(Gitea, "merge", after_a_push)
    stage.agent("implement", "touch mine", WORK)
    stage.passes = lambda read, is_base: method == "squash" or not (is_base and read("mine") is not None)
    stage.issue()
    worker = stage.reaches("merged")

    if method == "squash":
        stage.until(stage.filed, ci=False)
        stage.step(2)
        assert len(landed) == 1
        (report,), (event,) = stage.filed(), stage.events("merge.differs")
        assert "`theirs.txt`" in event.message and f"{pushed[0]} `Slip in`" in report["body"]
        assert report["state"] == "open"
        stage.until(lambda: stage.filed()[0]["state"] == "closed")
    else:
        stage.step(2)
        assert stage.filed() == [] and stage.repo.tip() == worker.work.head
        assert stage.reaches("waiting_ci").revert.pull == worker.pull
        assert (
            stage.repo.read("mine", "slopd/revert-2"),
            stage.repo.read("theirs.txt", "slopd/revert-2"),
        ) == (None, "x")


WORKFLOW = """
name: CI
on: {pull_request: , push: {branches: [main]}}
jobs:
  unit: {runs-on: any, strategy: {matrix: {python: [new], os: [linux]}}, steps: [{run: "true"}]}
"""


def test_the_guard_and_the_bases_health_go_by_the_names_that_actions_gives(make_stage):
    """No runner is there, so the test ends the jobs that Gitea has announced."""
    files = {**FILES, ".gitea/workflows/ci.yml": WORKFLOW}
    stage = make_stage(protect=False, login="maintainer", files=files)
    stage.repo.call("POST", "branch_protections", {"rule_name": "ma*", "required_approvals": 2})

    done = stage.cli("guards", "enable", "--yes")

    (rule,) = stage.look("branch_protections")
    assert done.returncode == 0 and "every branch that the rule covers" in done.stdout
    assert rule["status_check_contexts"] == ["CI / unit (linux, new) (pull_request)"]
    assert rule["block_on_outdated_branch"] and rule["required_approvals"] == 2
    stage.repo.commit("topic", {"app.txt": "x"})
    head = stage.look(f"pulls/{stage.repo.open_pull('topic')}")["head"]["sha"]
    stage.until(lambda: stage.look(f"commits/{head}/status")["statuses"], ci=False)
    assert [each["context"] for each in stage.look(f"commits/{head}/status")["statuses"]] == rule[
        "status_check_contexts"
    ]

    (job,) = (each for each in stage.look("commits/main/status")["statuses"] if each["context"] != "test")
    stage.set_status(stage.repo.tip(), job["context"], "failure", job["target_url"])
    (report,) = stage.until(stage.filed, ci=False)
    assert "CI is red" in report["title"] and "It ended in failure." in report["body"]
    stage.set_status(stage.repo.tip(), job["context"], "success", job["target_url"])
    stage.until(lambda: stage.filed()[0]["state"] == "closed", ci=False)
