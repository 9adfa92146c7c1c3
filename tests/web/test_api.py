import hmac
import json

from prometheus_client.parser import text_string_to_metric_families

from tests.support.world import CI_FILE

ISSUE = "/api/repos/owner/name/issues"
SECRET = "It's a Secret to Everybody"


def test_status_and_why_are_the_same_as_in_the_terminal_and_metrics_are_in_prometheus_form(api, world):
    world.issue()
    world.run("waiting_ci")

    today = {"spent_today_usd": 0.25}  # the command's day is the machine's, not the test's
    assert api.get("/api/status").json() == json.loads(world.cli("status", "--json").stdout) | today
    assert api.get(f"{ISSUE}/1").json() == json.loads(world.cli("why", 1, "--json").stdout)
    assert "+work on 1" in api.get(f"{ISSUE}/1/diff").text
    for path in (f"{ISSUE}/9", "/api/repos/no/such/issues/1", "/api/runs/9/log"):
        assert api.get(path).status_code == 404
    assert api.get(f"{ISSUE}/{2**70}").status_code == 422

    families = text_string_to_metric_families(api.get("/metrics").text)
    values = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert (
        values["slopd_workers", "owner/name", "waiting_ci"]
        == values["slopd_guard_enabled", "owner/name"]
        == 1
    )
    assert values["slopd_github_requests_total", "yes"] == world.forge.charged
    assert values["slopd_events_total", "worker.claimed"] == 1


def test_commands_report_what_came_of_them(api, world):
    world.configure({"merge": "approved"})
    world.issue()
    change = world.run().work.change

    with api.attended():
        assert api.post(f"{ISSUE}/1/merge", json={"change": "another"}).status_code == 409
        assert api.post(f"{ISSUE}/1/retry").json()["fate"] == "refused"
        assert api.post(f"{ISSUE}/1/merge", json={"change": change}).json()["fate"] == "done"

    world.run()
    (today,) = api.get("/api/summary", params={"days": 1}).json()
    assert (today["merged"], today["failed"], today["cost_usd"]) == (1, 0, 0.3)
    assert today["median_seconds_to_merge"] >= 90


def test_a_runs_artifacts_and_its_log_in_pages(api, world):
    world.agent("implement", "echo one; echo two; touch new")
    world.issue("A telling title")
    world.run("waiting_ci")

    first = api.get("/api/runs/1/log", params={"offset": 4}).json()
    rest = api.get("/api/runs/1/log", params={"offset": first["offset"]}).json()

    assert (first["text"], first["finished"], rest["text"], rest["finished"]) == ("two\n", False, "", True)
    assert api.get("/api/runs/1/artifacts/raw").text == "one\ntwo\n"
    assert "b/new" in api.get("/api/runs/1/artifacts/diff").text
    assert "A telling title" in api.get("/api/runs/1/artifacts/prompt").text
    assert api.get("/api/runs/1/artifacts/report").json()["outcome"] == "done"


def test_an_issue_is_queued_by_number_or_as_a_new_one(api, world):
    number = world.issue(labels=[])

    assert api.post(ISSUE, json={"issue": number}).status_code == 201
    new = api.post(ISSUE, json={"title": "<b>New</b>", "body": "Do it."}).json()["issue"]

    assert [api.post(ISSUE, json=bad).status_code for bad in ({"issue": number}, {"issue": 9}, {})] == [
        409,
        409,
        422,
    ]
    world.step()
    assert world.worker(number) and world.worker(new).title == "<b>New</b>"


def test_the_guard_is_proposed_and_enabled_once(api, world):
    world.repo.unprotect()
    world.repo.commit("main", CI_FILE)
    world.step()

    proposal = api.get("/api/repos/owner/name/guard").json()
    assert proposal["checks"] == ["test"]
    assert proposal["left_out"][0] == {"name": "unit (new)", "reason": "`test` covers it"}
    assert api.post("/api/repos/owner/name/guard", json={"checks": ["tset"]}).status_code == 409
    assert all(api.post("/api/repos/owner/name/guard").json()["enabled"] for _ in range(2))
    assert [request.path.rpartition("/")[2] for request in world.writes()] == ["rulesets"]

    world.repo.unprotect()
    assert api.post("/api/repos/owner/name/guard", json={"checks": ["unit (old)"]}).json()["checks"] == [
        "unit (old)"
    ]


def test_only_limits_and_thresholds_can_be_changed_and_comments_are_kept(api, world):
    world.home.settings_file.write_text("# my note\n" + world.home.settings_file.read_text())
    shown = api.get("/api/settings").json()
    assert (shown["limits.memory"], shown["stuck.claimed"], shown["stuck.implementing"]) == (
        "2GiB",
        "5m",
        "off",
    )

    changed = api.patch("/api/settings", json=shown | {"limits.runs": "5", "stuck.claimed": "90 s"}).json()

    assert changed == shown | {"limits.runs": 5, "stuck.claimed": "90s"}
    written = world.home.settings_file.read_text()
    assert "# my note" in written and "runs = 5" in written and "day_usd" not in written
    for bad in (
        {"limits.runs": "many"},
        {"agent.command": "evil"},
        {"stuck.merging": "30M"},
        {"limits.day_usd": "1.000"},
    ):
        refusal = api.patch("/api/settings", json=bad)
        assert refusal.status_code == 422 and next(iter(bad)) in refusal.json()["detail"]
    assert world.home.settings_file.read_text() == written


def test_the_stream_replays_what_a_reconnect_missed_and_goes_on_live(api, world):
    def kinds_until(last):
        for line in lines:
            if line.startswith(b"data: "):
                yield (kind := json.loads(line[6:])["kind"])
                if kind == last:
                    return

    seen = world.store.events.last_id()
    world.issue()
    world.step()

    with api.get("/api/events/stream", headers={"Last-Event-ID": str(seen)}, stream=True) as reply:
        lines = reply.iter_lines(chunk_size=None)
        assert list(kinds_until("worker.implementing")) == ["worker.claimed", "worker.implementing"]
        world.step()
        assert list(kinds_until("worker.waiting_ci"))[-2:] == ["worker.verifying", "worker.waiting_ci"]


def test_health_fails_when_either_part_of_the_cycle_stalls(api, world):
    assert api.get("/healthz").status_code == 200

    world.clock.advance(300)
    assert api.get("/healthz").status_code == 503 and not world.daemon.is_alive()
    world.daemon.machine_step(False)
    assert api.get("/healthz").status_code == 503 and world.daemon.is_alive()

    world.step()
    assert api.get("/healthz").status_code == 200


def test_githubs_webhook_is_verified_deduplicated_and_only_wakes_the_loop(api, world):
    def deliver(body, delivery, signature=None):
        signature = signature or hmac.new(SECRET.encode(), body, "sha256").hexdigest()
        headers = {"X-Hub-Signature-256": f"sha256={signature}", "X-GitHub-Delivery": delivery}
        repo.woken.clear()
        reply = api.post(
            "/hooks/github", data=body, headers=headers | {"Authorization": None, "Host": "tunnel.example"}
        )
        return reply.status_code, repo.woken.is_set()

    repo = world.daemon.repos["owner/name"]
    ours, other = (json.dumps({"repository": {"full_name": name}}).encode() for name in ("Owner/Name", "o/n"))
    assert deliver(ours, "1") == (404, False)
    world.home.env_file.write_text(f'GITHUB_WEBHOOK_SECRET="{SECRET}"\n')
    world.step()

    assert deliver(ours, "1", "0" * 64) == deliver(ours, "1", "é") == (401, False)
    assert [deliver(ours, "1"), deliver(ours, "1"), deliver(other, "2")] == [
        (202, True),
        (202, False),
        (202, False),
    ]
    from_githubs_manual = "757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17"
    assert deliver(b"Hello, World!", "3", from_githubs_manual) == (202, True)


def test_json_that_python_alone_accepts_is_refused_without_a_traceback(api):
    def send(method, path, body):
        return api.request(method, path, data=body, headers={"Content-Type": "application/json"}).status_code

    for value in ('"\\ud800"', "NaN", f'"{"9" * 5000}"'):
        statuses = [
            send("PATCH", "/api/settings", f'{{"limits.runs": {value}}}'),
            send("PATCH", "/api/settings", f"{{{value}: 1}}"),
            send("POST", "/api/repos/owner/name/issues", f'{{"title": {value}}}'),
            send("POST", "/api/repos/owner/name/issues", f'{{"title": "A", "body": {value}}}'),
            send("POST", "/api/repos/owner/name/lessons", f'{{"text": {value}}}'),
            send("POST", "/api/repos/owner/name/issues/1/answer", f'{{"text": {value}}}'),
        ]
        assert max(statuses) < 500, (value[:9], statuses)


def test_a_writers_pull_request_is_handed_over_and_known_by_its_own_number(world, api):
    world.configure({"adopt": ["labelled"]})
    world.repo.commit("feature", {"limit": "10\n"}, by="writer")
    number = world.repo.open_pull("feature", "Lower the limit", by="writer")
    world.step()

    assert api.post("/api/repos/owner/name/issues", json={"issue": number}).ok
    world.step()

    assert api.get(f"/api/repos/owner/name/issues/{number}").json()["status"] == "waiting_ci"
    assert "Opened by writer" in api.get(f"/repos/owner/name/issues/{number}").text
