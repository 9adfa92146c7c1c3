"""What goes on beside the workers on a real Gitea: its webhook, routines, and links to its pages."""

import json

import requests

from slopd.model.event import Event
from slopd.rules.people.alerts import alert_for
from slopd.web.server import serving
from tests.support.world import report


def test_its_webhook_wakes_slopd_whose_links_lead_to_its_pages(on_gitea):
    stage, secret = on_gitea, "a-secret-of-the-hook"
    stage.home.env_file.write_text(f'GITHUB_WEBHOOK_SECRET="{secret}"\n')
    stage.step()
    (repo,) = stage.daemon.repos.values()
    with serving(stage.daemon, "127.0.0.1", 0) as board:
        config = {"url": f"{board}/hooks/github", "content_type": "json", "secret": secret}
        hook = {"type": "gitea", "active": True, "events": ["issues"], "config": config}
        made = stage.repo.call("POST", "hooks", hook)
        repo.woken.clear()
        stage.issue()
        assert repo.woken.wait(60)
        stage.repo.call("DELETE", f"hooks/{made['id']}")

    stage.reaches("waiting_ci", ci=False)
    state, data = stage.store.repos.get(stage.name), {"pull": 2, "commit": stage.repo.tip()}
    kinds = ("worker.stuck", "worker.failed", "guard.lost", "base.red", "base.unhealed")
    links = [alert_for(Event(k, "", stage.clock.now(), stage.name, 1, data=data), state).link for k in kinds]
    pull = stage.why()["pull_url"]
    # To a visitor, a page of settings leads to the sign-in. One that does not exist is 404.
    assert [link for link in {*links, pull} if not requests.get(link, timeout=60).ok] == []
    assert json.loads(stage.cli("why", pull, "--json").stdout)["issue"] == 1


def test_a_routine_files_its_finding_and_not_again_once_a_person_has_closed_it(on_gitea):
    stage, folder = on_gitea, on_gitea.home.path / "routines"
    folder.mkdir()
    (folder / "audit.md").write_text("---\non: {every: 24h}\nenabled: false\nmax_issues: 2\n---\nLook.\n")
    stage.configure({"routines": "routines"})
    stage.step()

    def filed_after(*titles):
        stage.agent("routine", report(issues=[{"title": title, "body": "Evidence."} for title in titles]))
        ended = len(stage.events("routine.finished"))
        stage.command("run", text="audit")
        stage.until(lambda: len(stage.events("routine.finished")) > ended, ci=False)
        return stage.look("issues?state=all")

    (finding,) = filed_after("A leak")
    assert "Close it, and it is not filed again." in finding["body"]  # Gitea asks for no reason
    stage.repo.close_issue(finding["number"])

    assert sorted(each["title"] for each in filed_after("A leak", "A race")) == ["A leak", "A race"]
