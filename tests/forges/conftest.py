from functools import partial

import pytest

from slopd.practice.gitea.server import running_gitea
from tests.forges import oauth
from tests.forges.kills import kill_at_writes
from tests.forges.stage import OnGitea, OnPractice
from tests.support.tools import conda_program

# The long scenarios. Elsewhere, and in the demo, slopd has a personal token, as its users give it.
_WITH_OAUTH = {"test_scenarios", "test_gitea_merging", "test_gitea_trust"}


@pytest.fixture(scope="session")
def gitea(tmp_path_factory):
    with running_gitea(conda_program("gitea"), tmp_path_factory.mktemp("gitea"), oauth.SETTINGS) as server:
        server.admin_token = oauth.oauth_token(server, server.call("GET", "/user")["login"], ("all",))
        for login in ("maintainer", "writer", "bot", "stranger"):
            server.add_user(login)
        server.call("POST", "/orgs", {"username": "acme"}, "maintainer")
        yield server


@pytest.fixture
def make_stage(request, tmp_path):
    stages = []

    def make(kind="gitea", **options):
        folder = tmp_path / f"stage{len(stages)}"
        if kind == "gitea":
            options["oauth"] = request.path.stem in _WITH_OAUTH
            stages.append(OnGitea(folder, gitea=request.getfixturevalue("gitea"), **options))
        else:
            stages.append(OnPractice(folder, **options))
        return stages[-1]

    yield make
    try:
        faults = [fault for stage in stages for fault in stage.faults()]
    finally:
        for stage in stages:
            stage.close()
    assert faults + [error for stage in stages for error in stage.errors] == []


@pytest.fixture(params=["practice", "gitea"])
def kind(request):
    return request.param


@pytest.fixture
def either(make_stage, kind):
    return make_stage(kind)


@pytest.fixture
def on_gitea(make_stage):
    return make_stage()


@pytest.fixture
def kill_at(monkeypatch):
    return partial(kill_at_writes, monkeypatch)
