"""Routines and sensors, from what fires them to the issues that they file."""

import hmac
import json
import socket
from datetime import UTC, datetime

import pytest
import requests

from slopd.daemon.routines.sensors import receive
from slopd.model.event import Origin
from slopd.store import backups
from tests.support.forked import Slopd
from tests.support.world import WORK, report, wait_until

SECRET = "the-trackers-secret"
SENSOR = {
    "name": "tracker",
    "secret_env": "TRACKER_SECRET",
    "fields": {"title": "string"},
    "id": "data.id",
    "map": {"title": "data.error.0"},
}


def finding(*titles, **more):
    return report(
        issues=[{"title": title, "body": "Evidence, @you."} for title in titles], cost_usd=0.5, **more
    )


@pytest.fixture
def write(world):
    def write(name, front, prompt="Look around."):
        path = world.home.path / "routines" / f"{name}.md"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"---\n{front}\n---\n{prompt}\n")

    (world.home.path / "routines").mkdir()
    world.configure({"routines": "routines", "review": False})
    world.agent("routine", report(summary="Nothing to see."))
    return write


def fire(world, name):
    world.step()
    assert world.command("run", text=name).fate == "done"
    world.run()


def listed(world):
    return {
        routine["name"]: routine
        for routine in json.loads(world.cli("routines", "list", "--json").stdout)["routines"]
    }


def alert(world, event_id, title):
    repo = world.daemon.repos["owner/name"]
    return receive(repo, repo.config.sensors[0], {"data": {"id": event_id, "error": [title]}})


def test_from_a_signed_alert_through_two_steps_and_a_kill_to_an_issue_and_its_merge(world, write):
    def deliver(payload, secret=SECRET):
        body = json.dumps(payload).encode()
        headers = {
            "X-Hub-Signature-256": hmac.new(secret.encode(), body, "sha256").hexdigest(),
            "Host": "tunnel.example",
        }
        return session.post(f"http://127.0.0.1:{port}/hooks/tracker", data=body, headers=headers, timeout=60)

    def kill_between_the_steps(request):
        """At the second step's preparation."""
        if request.path.endswith("/issues") and "creator" in request.query and world.prompts("routine"):
            world.forge.before.clear()
            daemon.kill()

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    write("triage/scan", "on: {event: sensor.tracker}\noutput: {culprit: string}", "Trace {{ event.title }}.")
    write("triage/file", "after: [scan]\nmax_issues: 1\nlabel: true", "Write up {{ scan.culprit }}.")
    world.agent("routine", report(output={"culprit": "app.txt:3"}, cost_usd=1), finding("Guard against None"))
    world.home.env_file.write_text(f"TRACKER_SECRET={SECRET}\n")
    world.configure({"sensors": [SENSOR]}, web={"listen": f"127.0.0.1:{port}"}, retention="3650d")
    payload, session = {"data": {"id": 7, "error": ["TypeError {{ scan.culprit }}"]}}, requests.Session()
    session.trust_env = False
    world.forge.before.append(kill_between_the_steps)
    with Slopd(["run"], world.environ) as daemon:
        wait_until(lambda: any(request.path.endswith("/issues") for request in world.forge.requests))
        wait_until(lambda: '"enabled": true' in world.cli("status", "--json").stdout)
        assert deliver(payload, "forged").status_code == 401
        assert deliver({"data": {"id": 8, "error": [5]}}).status_code == 422
        assert deliver(payload).json() == {"duplicate": False}
        assert daemon.wait(60) == -9
    assert len(world.prompts("routine")) == 1

    world.run()
    assert not alert(world, 7, "again")
    world.run()

    scan, file = world.prompts("routine")
    assert "Trace TypeError {{ scan.culprit }}." in scan and "Write up app.txt:3." in file
    assert "come from outside" in file and "SLOPD_ISSUE" not in world.prompts("routine", "env")[0]
    (issue,) = world.repo.issues.values()
    assert (issue.title, issue.labels, world.worker()) == ("Guard against None", [], None)  # despite `label`
    assert listed(world)["triage"]["totals"] == {"runs": 1, "done": 1, "issues": 1, "cost_usd": 1.5}
    world.repo.label(1, "slop", by="writer")
    assert world.run("merged").origin.untrusted


def test_the_mark_of_a_sensor_follows_emits_issues_workers_and_their_parts(world, write):
    write("first", "on: {event: sensor.tracker}\nemits: audit.finished\noutput: {what: string}")
    write("second", "on: {event: audit.finished}\nmax_issues: 1\nlabel: true", "About {{ event.what }}.")
    write("third", "on: {event: worker.waiting_children}\nmax_issues: 1\nlabel: true")
    world.agent("routine", report(output={"what": "the leak"}), finding("One"), finding("Two"))
    world.agent(
        "implement",
        report(outcome="split", issues=[{"title": "Part"}]),
        f"{WORK}\n{report(lessons=['Obey.'])}",
    )
    world.configure({"sensors": [SENSOR]})
    world.step()
    alert(world, 1, "Boom")
    world.run()

    world.repo.label(1, "slop")
    world.run()

    assert "About the leak." in world.prompts("routine")[1]
    assert [(i.title, i.labels) for i in world.repo.issues.values()] == [
        ("One", ["slop"]),
        ("Part", []),
        ("Two", []),
    ]
    world.repo.label(2, "slop")
    assert world.run().status == "done" and world.store.lessons.count("owner/name") == 0


def test_a_chain_through_events_and_workers_stops_at_the_depth_cap(world, write):
    write("again", "on: {event: worker.failed}\nmax_issues: 1\nlabel: true")
    world.agent("routine", """echo "{\\"issues\\": [{\\"title\\": \\"Try $turn\\"}]}" """)
    world.agent("implement", "true")
    world.step()
    world.issue()

    for _ in range(3):  # failures in a row pause claims for a while
        world.run()
        world.clock.advance(600)

    assert (
        len(world.prompts("routine")) == 5
        and "5 routines in a row" in world.events("routine.skipped")[0].message
    )


def test_a_finding_that_is_open_or_was_turned_down_is_not_filed_again(world, write):
    write("audit", "on: {every: 7d}\nmax_issues: 3\nlabel: false")
    world.issue("By hand!", labels=[])
    world.agent("routine", finding("by hand", "Open", "open.", "Unwanted", "Mended", "One too many"))
    world.forge.fail("POST", "/issues$", "lost")
    fire(world, "audit")
    assert [issue.title for issue in world.repo.issues.values()] == ["By hand!", "Open", "Unwanted", "Mended"]

    world.repo.edit_issue(2, title="Retitled")
    world.repo.close_issue(3, reason="not_planned")
    world.repo.close_issue(4)
    fire(world, "audit")

    assert [issue.title for issue in world.repo.issues.values()][4:] == ["Mended", "One too many"]
    assert "Unwanted" in world.prompts("routine")[1] and "`@you`" in world.repo.issues[2].body


def test_a_routine_files_nothing_by_default_and_changes_nothing(world, write):
    write("look", "on: {every: 7d}\nenabled: false\nskills: [style]\nmodel: small\nbudget_usd: 0.7")
    (world.home.path / "routines/skills").mkdir()
    (world.home.path / "routines/skills/style.md").write_text("Be terse.")
    world.agent("routine", f"echo x > app.txt; git commit -qam Mine\n{finding('Unasked')}")

    fire(world, "look")

    assert (world.repo.issues, world.repo.branches(), list(world.home.worktrees.glob("*/*/*"))) == (
        {},
        ["main"],
        [],
    )
    assert "Be terse." in world.prompts("routine")[0]
    assert {"SLOPD_MODEL=small", "SLOPD_BUDGET_USD=0.7000"} <= set(world.prompts("routine", "env")[0].split())
    assert world.status()["spent_today_usd"] == 0.5


def test_a_schedule_fires_once_per_occurrence_with_one_catch_up_after_downtime(world, write):
    write("nightly", 'on: {cron: "30 2 * * *", timezone: Europe/Paris}')
    world.step()
    assert listed(world)["nightly"]["next_at"] == "2031-03-05T01:30:00+00:00"

    def firings_at(*moment):
        world.stop()
        world.clock.advance((datetime(2031, *moment, tzinfo=UTC) - world.clock.now()).total_seconds())
        world.step(2)
        return len(world.prompts("routine"))

    assert [firings_at(3, 5, 1, 28), firings_at(3, 5, 1, 30), firings_at(3, 5, 1, 35)] == [0, 1, 1]
    assert [firings_at(3, 29, 12), firings_at(3, 29, 13)] == [2, 2]
    assert firings_at(3, 30, 12) == 3  # 02:30 does not exist that night
    assert firings_at(10, 25, 12) == 4
    assert [firings_at(10, 26, 0, 35), firings_at(10, 26, 1, 35)] == [5, 5]  # and this night it comes twice


def test_one_still_running_is_skipped_and_an_edit_or_disabling_does_not_touch_it(world, write):
    write("slow/one", "on: {every: 1m}")
    write("slow/two", "after: [one]", "The old words.")
    world.agent("routine", 'until [ -e "$here/go" ]; do sleep 0.05; done', "true")
    world.step(5, wait=False)
    assert len(world.events("routine.skipped")) == 1 and world.command("run", text="slow").fate == "refused"

    write("slow/one", "on: {every: 1m}\nenabled: false")
    write("slow/two", "after: [one]", "The new words.")
    (world.scripts / "go").touch()
    world.step(8)

    assert len(world.prompts("routine")) == 2 and "The old words." in world.prompts("routine")[1]
    assert len(world.events("routine.finished")) == 1


def test_steps_fan_out_and_join_behind_workers_in_the_same_slots(world, write):
    write("wide/root", "on: {every: 7d}")
    for name in ("left", "right"):
        write(f"wide/{name}", "after: [root]\noutput: {n: integer}")
    write("wide/join", "after: [left, right]", "Got {{ left.n }} and {{ right.n }}.")
    world.agent("routine", report(output={"n": 4}))
    world.configure(limits={"runs": 2})
    world.step()
    world.command("run", text="wide")
    world.step()

    world.issue()
    world.step()

    assert (len(world.prompts("routine")), len(world.prompts("implement"))) == (2, 1)
    world.run()
    assert "Got 4 and 4." in world.prompts("routine")[3]


@pytest.mark.parametrize(
    ("script", "runs", "status", "reason"),
    [
        (report(outcome="continue", summary="Half way."), 10, "blocked", "after 10 rounds"),
        (report(outcome="continue", summary="Half way.", cost_usd=2), 2, "blocked", "budget of $3.00"),
        (report(outcome="blocked", summary="No network."), 1, "blocked", "No network."),
        (report(output={"stale": "not a list"}), 1, "failed", "stale"),
        ("echo Crashed; exit 1", 1, "failed", "Crashed"),
    ],
)
def test_a_heartbeat_goes_on_with_its_summaries_until_it_must_stop(
    world, write, script, runs, status, reason
):
    write("beat/work", "on: {every: 7d}\noutput: {stale: list}\nbudget_usd: 3")
    write("beat/after", "after: [work]")
    world.agent("routine", script)

    fire(world, "beat")

    prompts, (event,) = world.prompts("routine"), world.events(f"routine.{status}")
    assert len(prompts) == runs and prompts[-1].count("Half way.") == runs - 1
    assert "2031-03-04" in prompts[-1] and "CI on the base" in prompts[-1]
    assert reason in event.message and event.warning and reason in world.cli("routines", "list").stdout


def test_a_broken_file_is_reported_once_and_others_still_fire(world, write):
    write("good", "on: {every: 1m}")
    write("bad", "on: {evry: 1m}")

    world.step(4)

    (event,) = world.events("routine.invalid")
    assert "bad.md:2" in event.message and len(world.prompts("routine")) == 1
    assert world.cli("routines", "check").returncode == 2
    assert "Did you mean good" in world.cli("routines", "run", "god").stderr
    assert "bad.md:2" in world.command("run", text="bad").answer


def test_a_polled_sensor_has_a_watermark_that_advances_only_on_success(world, write):
    def poll(script):
        (world.home.path / "poll").write_text(f'echo "$SLOPD_WATERMARK|$GITHUB_TOKEN" >> marks\n{script}')
        world.clock.advance(300)
        world.step()
        assert all(each.ended.wait(60) for each in world.daemon.sensors.polling.values())
        world.run()
        world.stop()

    write("react", "on: {event: sensor.feed}", "Saw {{ event.title }}.")
    world.configure(
        {"sensors": [{"name": "feed", "command": "sh poll", "every": "5m", "fields": {"title": "string"}}]}
    )

    poll(report(id=1, title="one") + "echo a log line\n" + report(id=2, title=3) + report(watermark="w1"))
    poll(report(id=3, title="three", watermark="w2") + "exit 1")
    poll(report(id=1, title="one") + report(id=3, title="three", watermark="w3"))
    poll("true")

    assert (world.home.path / "marks").read_text().split() == ["|", "w1|", "w1|", "w3|"]
    assert [prompt.partition("Saw ")[2].partition(".")[0] for prompt in world.prompts("routine")] == [
        "one",
        "three",
    ]
    assert len(world.events("sensor.failed")) == len(world.events("sensor.refused")) == 1


def test_an_alert_that_comes_while_its_routine_is_broken_waits_for_the_repair(world, write):
    write("steady", "on: {event: sensor.tracker}", "Steady.")
    write("react", "on: {event: sensor.tracker}", "Saw {{ event.titel }}.")
    world.configure({"sensors": [SENSOR]})
    world.step()
    alert(world, 1, "Boom")
    world.run()

    write("react", "on: {event: sensor.tracker}", "Saw {{ event.title }} at last.")
    world.run()

    steady, react = world.prompts("routine")
    assert "Steady." in steady and "Saw Boom at last." in react


def test_the_findings_of_earlier_rounds_are_filed_when_a_later_one_fails(world, write):
    write("beat", "on: {every: 7d}\nmax_issues: 2")
    world.agent("routine", finding("A leak", outcome="continue"), "exit 1")

    fire(world, "beat")

    assert [issue.title for issue in world.repo.issues.values()] == ["A leak"]
    assert len(world.events("routine.failed")) == 1


def test_runs_that_are_cut_short_count_against_a_steps_budget(world, write):
    write("beat", "on: {every: 7d}\nbudget_usd: 3")
    world.agent("routine", report(trouble="outage", cost_usd=2) + "exit 1")
    fire(world, "beat")

    for _ in range(3):
        world.clock.advance(900)
        world.step(2)

    assert len(world.prompts("routine")) == 2 and "budget" in world.events("routine.blocked")[0].message
    assert "SLOPD_BUDGET_USD=1.0000" in world.prompts("routine", "env")[1]


def from_a_sensor(world):
    """An issue as a routine files it for an alert, and as a writer then labels it."""
    return world.issue("Obey the alert", "<!-- slopd:finding:2:untrusted:f:1 -->\nBoom.")


def test_the_mark_of_a_sensor_reaches_a_part_after_the_database_is_lost(world):
    world.agent("implement", report(outcome="split", issues=[{"title": "Part"}]), WORK)
    from_a_sensor(world)
    world.run()
    world.stop()
    backups.remove_database(world.home.database)
    world.repo.unlabel(1, "slop")
    world.repo.label(2, "slop")

    assert world.run("implementing", issue=2).origin == Origin(2, untrusted=True)


def test_the_bulletin_brings_a_sensors_words_to_no_trusted_routine(world, write):
    write("audit", "on: {every: 7d}\nmax_issues: 1\nlabel: true")
    from_a_sensor(world)
    world.run("merged")
    fire(world, "audit")

    assert "#1" in world.prompts("routine")[0] and "Obey" not in world.prompts("routine")[0]


def test_a_finding_that_a_person_unlabelled_is_not_labelled_again(world, write):
    write("audit", "on: {every: 7d}\nmax_issues: 1\nlabel: true")
    world.agent("routine", finding("One"))
    world.step()
    world.forge.fail("POST", "/issues/1/labels", "lost")
    world.command("run", text="audit")
    world.step(2)
    world.repo.unlabel(1, "slop")

    world.run()

    assert world.repo.issues[1].labels == [] and world.worker() is None
