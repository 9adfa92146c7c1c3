import os

import pytest

from slopd.settings.source import SettingsSource


def entry(line):
    return f'[[repos]]\nname = "Owner/name"\n{line}\n'


def test_it_is_read_counted_among_the_secrets_and_followed(home, loaded):
    file = home.path / "name.env"
    file.write_text("export DEPLOY_KEY='the first value'\nREGION=north-of-here")
    first = loaded(entry('env_file = "name.env"'))
    source = SettingsSource(home, {})

    assert first.repo_envs == {"owner/name": {"DEPLOY_KEY": "the first value", "REGION": "north-of-here"}}
    assert first.secrets == {"the first value"} and "DEPLOY_KEY" not in first.environ
    assert source.current is source.refresh()

    file.write_text("DEPLOY_KEY=the-second-value")
    assert source.refresh().secrets == {"the-second-value"}

    file.write_text("broken")
    assert source.refresh().secrets == {"the-second-value"} and "line 1" in source.problem


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("../outside.env", "outside"),
        ("link.env", "outside"),
        ("slopd.env", "is slopd.env"),
        ("alias.env", "is slopd.env"),
        ("twin.env", "is slopd.env"),
        ("worktrees/planted.env", "slopd's own files"),
        ("absent.env", "does not exist"),
    ],
)
def test_a_file_in_the_wrong_place_is_refused(home, refusal, name, words):
    home.env_file.touch()
    (home.path.parent / "outside.env").touch()
    (home.path / "link.env").symlink_to("../outside.env")
    (home.path / "alias.env").symlink_to("slopd.env")
    os.link(home.env_file, home.path / "twin.env")

    assert words in refusal(entry(f'env_file = "{name}"'))


@pytest.mark.parametrize("line", ["GH_TOKEN=anything", "URL=x:the-daemons-own@host", "A=ghp_" + "x" * 36])
def test_a_github_token_is_refused_without_being_repeated(home, refusal, line):
    (home.path / "name.env").write_text(line)

    message = refusal(entry('env_file = "name.env"'), environ={"GITHUB_TOKEN": "the-daemons-own"})

    assert "GitHub token" in message and line.partition("=")[2] not in message


@pytest.mark.parametrize("host", ["https://example.com", "example.com/a", "*", "a.*.com", "example.com:0"])
def test_a_network_entry_that_is_no_host_is_refused(refusal, host):
    assert "item 2 is none" in refusal(entry(f'network = ["example.com", "{host}"]'))


def test_an_empty_network_list_is_not_an_open_network(loaded):
    assert [loaded(entry(line)).settings.repos[0].network for line in ("", "network = []")] == [None, ()]
