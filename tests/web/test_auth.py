"""Who gets in."""

import re
import socket

from slopd.web.server import serving
from slopd.web.sign_in import board_token

ANONYMOUS = {"Authorization": None}


def test_every_route_but_health_and_hooks_needs_the_token(api):
    described = api.get("/api/openapi.json").json()["paths"]
    routes = [(verb, re.sub(r"{\w+}", "1", path)) for path, verbs in described.items() for verb in verbs]
    routes += [("get", path) for path in ("/", "/api/openapi.json", "/no/such/page")]

    for headers in (ANONYMOUS, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer"}):
        let_in = {
            path for verb, path in routes if api.request(verb, path, headers=headers).status_code != 401
        }
        assert {path for path in let_in if not path.startswith("/hooks/")} == {"/healthz"}
    assert len(routes) > 20


def test_host_and_origin_are_checked_even_with_the_token(api):
    for headers, status in (
        ({"Host": "localhost:9000"}, 200),  # through an SSH tunnel
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ):
        assert api.get("/api/status", headers=headers).status_code == status, headers


def test_the_link_trades_its_token_for_a_cookie_that_cannot_write_from_elsewhere(api, world):
    link = world.cli("board", "--print").stdout.strip()
    del api.headers["Authorization"]

    signed_in = api.get(link.removeprefix(api.url))

    assert (signed_in.status_code, signed_in.headers["location"]) == (303, "/")
    assert "HttpOnly" in signed_in.headers["set-cookie"] and api.token not in signed_in.headers["set-cookie"]
    assert api.get("/api/status").status_code == 200 and api.post("/api/pause").status_code == 403
    with api.attended():
        assert api.post("/api/pause", headers={"Origin": api.url}).status_code == 200
    assert api.get(f"//elsewhere.example/?token={api.token}").headers["location"] == "/elsewhere.example/"


def test_a_body_over_25_mb_is_refused_whether_streamed_or_not(api, world):
    world.home.env_file.write_text("GITHUB_WEBHOOK_SECRET=a-shared-secret\n")
    world.step()
    body = b"x" * 25_000_001

    assert [api.post("/hooks/github", data=data).status_code for data in (body, iter([body]))] == [413, 413]


def test_a_taken_port_is_a_warning(world):
    world.issue()
    with socket.create_server(("127.0.0.1", 0)) as taken, serving(world.daemon, *taken.getsockname()) as url:
        assert url is None and world.run("implementing")

        told = world.cli("board", "--print")

    assert told.returncode == 1 and "web.listen" in told.stderr and world.events("board.off")[0].warning


def test_the_token_follows_its_file(api):
    (api.world.home.path / "board.token").unlink()
    new = {"Authorization": f"Bearer {board_token(api.world.home)}"}

    assert (api.get("/api/status").status_code, api.get("/api/status", headers=new).status_code) == (401, 200)
