import pytest

from slopd.agents.environment import allowed_environment
from slopd.onboarding import checkout
from slopd.settings.certificates import Trust
from slopd.settings.errors import SettingsError
from slopd.settings.load import Files, interpret
from slopd.settings.schema import Settings

GITEA = '[forge]\nkind = "Forgejo"\nurl = "Git.Example.org/code/api/v1/"\n'
TOKEN = {"GITEA_TOKEN": "0123456789abcdef"}


def loaded(home, text):
    return interpret(Files(text.encode(), b""), home, TOKEN)


def test_giteas_address_and_its_owners_names(home):
    found = loaded(home, f'repos = ["jo.doe/app"]\n{GITEA}')
    assert (found.settings.forge_url, found.settings.repos[0].name) == (
        "https://git.example.org/code",
        "jo.doe/app",
    )
    assert TOKEN["GITEA_TOKEN"] in found.secrets


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[forge]\nkind = "gitea"', "Add url ="),
        ('[forge]\nurl = "git.example.org"', 'Add kind = "gitea"'),
        (f'repos = ["https://github.com/o/n"]\n{GITEA}', "one daemon talks to one server"),
        (f'repos = ["https://git.example.org/code/o/n"]\n{GITEA}', "Write just its"),
        (f'agent.env = ["GITEA_TOKEN"]\n{GITEA}', "may name GITEA_TOKEN"),
        (f'repos = [{{name = "o/n", env_file = "project.env"}}]\n{GITEA}', "COPY is a Gitea token"),
    ],
)
def test_what_is_refused(home, text, said):
    home.create()
    (home.path / "project.env").write_text(f"COPY=token {TOKEN['GITEA_TOKEN']}")
    with pytest.raises(SettingsError, match=said):
        loaded(home, text)


def test_no_run_gets_the_token_under_another_name_unless_the_forge_is_another(home):
    environ = {**TOKEN, "COPY": TOKEN["GITEA_TOKEN"]}
    assert allowed_environment(None, environ, ["COPY"]) == {}
    assert (
        allowed_environment(None, environ, loaded(home, 'agent.env = ["GITEA_TOKEN"]').settings.agent.env)
        == TOKEN
    )


def test_a_server_under_a_path_is_found_from_any_address(monkeypatch):
    there = {"forge.kind": "gitea", "forge.url": "https://example.org/code"}
    monkeypatch.setattr(checkout, "recognise", lambda site, *_: there if site == there["forge.url"] else None)
    for spelling in ("https://me:pw@example.org/code/o/n.git", "https://example.org/code/o/n/issues/3"):
        assert checkout.server_for(spelling, Settings(), Trust()) == ("o/n", there)
