"""An Enterprise server whose certificate is from a private authority."""

import pytest

from slopd.onboarding.doctor import examine
from slopd.settings import certificates
from slopd.workspace.clone import Clone, Remote
from slopd.workspace.errors import GitError
from tests.support.app import sign_in_as_app
from tests.support.tls import Authority, behind_tls
from tests.support.world import WORK


@pytest.fixture
def world(make_world):
    return make_world(prefix="/api/v3")


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "ours")


@pytest.fixture
def front(world, authority):
    with behind_tls(world, authority.server()) as front:
        yield front


@pytest.fixture(autouse=True)
def _small_store(tmp_path, monkeypatch):
    """Every git process parses the whole store. The commands that are forked keep this machine's."""
    public = str(Authority(tmp_path / "public").file)
    monkeypatch.setattr(certificates, "SYSTEM", (public,))
    monkeypatch.setattr(certificates.certifi, "where", lambda: public)


def state(world):
    world.step()
    return world.status()["repos"][0]


def test_an_app_signs_in_reads_a_log_pushes_and_merges(world, authority, front):
    world.configure({"review": False})
    sign_in_as_app(world).install(world.repo)
    world.environ["SSL_CERT_FILE"] = str(authority.file)
    world.agent("implement", f"{WORK}; touch broken")
    world.agent("fix_ci", "rm broken")
    world.issue()

    world.run("merged")

    assert "it is broken" in world.prompts("fix_ci")[0]


@pytest.mark.parametrize(
    "name", ["SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "GIT_SSL_CAINFO", None]
)
def test_each_variable_and_the_systems_store_count_for_the_api_and_git(
    world, authority, front, tmp_path, monkeypatch, name
):
    other = Authority(tmp_path / "other").file
    other.write_text("-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n" + other.read_text())
    world.environ |= dict.fromkeys(("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "GIT_SSL_CAINFO"), str(other))
    if name:
        world.environ[name] = f"/nowhere:{authority.folder}" if "DIR" in name else str(authority.file)
    else:
        monkeypatch.setattr(certificates, "SYSTEM", (str(authority.file),))

    assert state(world)["base_ci"]["status"] == "green"


def test_an_unknown_authority_is_named_and_mended_without_a_restart(world, authority, front):
    world.home.env_file.write_text("SSL_CERT_FILE=/nowhere/ca.pem\n")

    hold = state(world)["hold"]

    assert "certificate of 127.0.0.1" in hold["reason"] and "unable to get local issuer" in hold["reason"]
    assert hold["needs_you"] and "`SSL_CERT_FILE` names /nowhere/ca.pem" in hold["next_step"]
    with pytest.raises(GitError, match=r"certificate.*SSL_CERT_FILE"):  # git names the fix too
        Clone(world.folder / "clone", world.environ).fetch(Remote(world.repo.clone_url, world.token), "main")
    assert world.forge.requests == []
    world.home.env_file.write_text(f"SSL_CERT_FILE={authority.file}\n")
    assert state(world)["base_ci"]["status"] == "green"


@pytest.mark.parametrize(
    ("options", "cause", "fix"),
    [({"days": -1}, "expired", "clock"), ({"address": "127.0.0.2"}, "mismatch", "name")],
)
def test_a_bad_certificate_of_a_known_authority_is_refused(world, authority, front, options, cause, fix):
    world.environ["SSL_CERT_FILE"] = str(authority.file)
    world.step()
    repo = world.daemon.repos["owner/name"]
    front.context = authority.server(**options)

    found = {finding.check: finding.result for finding in examine(world.home, world.environ, world.clock)}

    assert cause in found["token"].detail and fix in found["token"].fix
    with pytest.raises(GitError, match="certificate"):
        repo.clone.fetch(repo.remote, "main")


def test_init_and_doctor(world, authority, front):
    world.home.settings_file.unlink()
    words = ("init", f"{front.url}/owner/name", "--yes", "--agent", "true")

    refused = world.cli(*words)
    assert refused.returncode and "certificate" in refused.stderr and "SSL_CERT_FILE" in refused.stderr

    world.home.env_file.write_text(f"GIT_SSL_CAINFO={authority.file}\n")
    assert "Signed in to GitHub" in world.cli(*words).stdout
    assert "The token may push" in world.cli("doctor").stdout
