"""`slopd init`."""

import os
import pty
import select
import subprocess
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from slopd.onboarding.checkout import find_checkout
from slopd.onboarding.files import store_secrets, stored_secrets
from slopd.settings.home import Home
from slopd.settings.load import load
from tests.support.app import key_pair
from tests.support.forked import Slopd
from tests.support.tools import system_program, tool_path
from tests.support.world import CI_FILE


def clone(folder, **remotes):
    subprocess.run(["git", "init", "-q", folder], check=True)
    for name, address in remotes.items():
        subprocess.run(["git", "-C", folder, "remote", "add", name, address], check=True)
    return folder


@pytest.fixture
def newcomer(make_world, monkeypatch):
    """In a clone from an Enterprise server, with Claude Code, a desktop and no settings."""
    world = make_world(prefix="/api/v3", protect=False)
    world.repo.commit("main", CI_FILE)
    world.home.settings_file.unlink()
    programs = world.folder / "bin"
    programs.mkdir()
    (programs / "git").symlink_to(system_program("git"))
    (programs / "claude").symlink_to(tool_path(".bin/claude"))
    (programs / "notify-send").symlink_to(system_program("true"))
    world.environ |= {"PATH": str(programs), "DISPLAY": ":9", "SLOPD_GITHUB__WRITE_PAUSE": "0s"}
    folder = clone(world.folder / "clone", origin=world.repo.clone_url)
    (folder / "uv.lock").write_text('name = "pytest"')
    (folder / "src").mkdir()
    monkeypatch.chdir(folder / "src")
    return world


def converse(world, *exchanges):
    """Answers each question in a terminal. Gives all that was shown."""
    ours, theirs = pty.openpty()
    process = Slopd(["init"], world.environ, os.ttyname(theirs), given=os.ttyname(theirs))
    select.select([ours], [], [], 60)  # until it has opened its end
    os.close(theirs)
    shown, waiting, mark = "", list(exchanges), 0
    with suppress(OSError):  # how Linux says that the other end has closed
        while select.select([ours], [], [], 60)[0] and (chunk := os.read(ours, 4096)):
            shown += chunk.decode()
            if waiting and waiting[0][0] in shown[mark:] and shown.endswith(": "):
                mark = len(shown)
                os.write(ours, f"{waiting.pop(0)[1]}\n".encode())
    os.close(ours)
    assert (process.wait(60), waiting) == (0, []), shown
    return shown


def test_yes_does_everything_once_and_a_service_could_run(newcomer):
    world, home = newcomer, newcomer.home

    done = world.cli("init", "--yes", ANTHROPIC_API_KEY="a-dummy-key")

    assert done.returncode == 0 and done.stdout.count("\n  - ") == 1, done.stdout + done.stderr  # the try
    loaded = load(home, {})  # nothing from the shell
    (repo,) = loaded.settings.repos
    assert (repo.name, repo.setup) == ("owner/name", "uv sync --frozen")
    assert (loaded.settings.github.api_url, loaded.settings.agent.kind) == (world.forge.api_url, "claude")
    assert loaded.settings.notify.urls == ("desktop",) and home.env_file.stat().st_mode & 0o777 == 0o600
    assert loaded.environ == {"GITHUB_TOKEN": world.token, "ANTHROPIC_API_KEY": "a-dummy-key"}
    assert [record.path.rpartition("/")[2] for record in world.writes()] == ["labels", "rulesets"]

    before = home.settings_file.read_text(), home.env_file.read_text(), world.writes()
    assert world.cli("init", "--yes").returncode == 0
    assert (home.settings_file.read_text(), home.env_file.read_text(), world.writes()) == before


def test_in_a_terminal_it_asks_and_hides_secrets(newcomer):
    world = newcomer
    world.environ["GITHUB_TOKEN"] = "ghp_revoked"

    shown = converse(
        world,
        ("in GITHUB_TOKEN does not work", "two words"),
        ("stray character", world.forge.token("stranger")),
        ("signs in as stranger", world.token),
        ("Setup", ""),
        ("Verify", 'make "it" {all}'),
        ("Merge", "aproved"),
        ('Did you mean "approved"', ""),
        ("label", ""),
        ("Add it", "n"),
        ("Paste", "sk-ant-oat01-dummy"),
        ("desktop", "n"),
    )

    loaded = load(world.home, {})
    assert loaded.environ == {"GITHUB_TOKEN": world.token, "CLAUDE_CODE_OAUTH_TOKEN": "sk-ant-oat01-dummy"}
    assert (loaded.settings.repos[0].verify, loaded.settings.notify.urls) == ('make "it" {all}', ())
    assert world.token not in shown and "oat01" not in shown and "slopd guards enable" in shown
    assert loaded.settings.repos[0].merge == "approved" and "Unset GITHUB_TOKEN in this shell" in shown
    assert "slop" in world.repo.labels and world.repo.rulesets == {}


def test_with_nobody_to_ask_it_only_adds_to_the_settings(newcomer):
    world = newcomer
    mine = (
        f'# Mine.\n[github]\napi_url = "{world.forge.api_url}"  # ours\n\n[[repos]]\nname = "owner/first"\n'
    )
    world.home.settings_file.write_text(mine)

    done = world.cli("init", "--verify", "make test", "--agent", "codex", "--merge", "Never", stdin="y\n" * 9)

    assert done.returncode == 0 and "nothing was changed on the forge" in done.stdout
    assert world.writes() == [] and not world.home.env_file.exists()
    assert world.home.settings_file.read_text().startswith(mine)
    _, added = load(world.home, {}).settings.repos
    assert (added.name, added.verify, added.agent.kind) == ("owner/name", "make test", "codex")
    assert added.merge == "never"


def test_mistakes_write_nothing(newcomer, monkeypatch):
    world = newcomer
    world.environ["SLOPD_GITHUB__API_URL"] = world.forge.api_url
    monkeypatch.chdir(world.folder)
    for words, code, said in (
        ([], 2, "slopd init owner/name"),
        (["owner/typo"], 1, "no repository owner/typo"),
        (["owner/name", "--agent", "cluade"], 2, "is no agent"),
        (["owner/name", "--merge", "yes"], 2, '`merge` must be "approved", "auto" or "never"'),
    ):
        done = world.cli("init", "--yes", *words)
        assert done.returncode == code and said in done.stderr
    assert list(world.home.path.iterdir()) == []


def test_unasked_a_wrong_token_shows_first_and_is_not_stored(newcomer):
    done = newcomer.cli("init", "--yes", GITHUB_TOKEN="ghp_revoked")

    assert done.returncode == 1 and "does not work" in done.stdout.partition("Wrote")[0]
    assert "merge: auto" in done.stdout and not newcomer.home.env_file.exists()


def test_a_server_that_is_not_github_is_never_sent_the_token(newcomer):
    seen = []

    class Elsewhere(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.headers["Authorization"])
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Elsewhere) as server:
        Thread(target=server.serve_forever, args=(0.01,)).start()
        done = newcomer.cli(
            "init", "--yes", f"http://me:hunter22@127.0.0.1:{server.server_port}/owner/name.git"
        )
        server.shutdown()

    assert (done.returncode, set(seen)) == (2, {None})
    assert (
        "no GitHub, Gitea or Forgejo answers" in done.stderr and "hunter22" not in done.stdout + done.stderr
    )


def test_remotes_are_found_in_order(tmp_path, monkeypatch):
    remotes = {
        "a": "some/folder",
        "upstream": "https://github.com/theirs/name",
        "origin": "git@github.com:my/name.git",
    }
    monkeypatch.chdir(clone(tmp_path, **remotes))

    assert list(find_checkout().remotes) == ["my/name", "theirs/name"]


def commit(files):
    """In the newcomer's clone."""
    root = find_checkout().root
    for name, text in files.items():
        (root / name).write_text(text)
    git = ["git", "-C", root, "-c", "user.name=A", "-c", "user.email=a@example.org"]
    for words in (["add", "-A"], ["commit", "-qm", "Begin"], ["tag", "-a", "v1", "-m", "One"]):
        subprocess.run([*git, *words], check=True)
    return root


def test_in_a_terminal_commands_are_tried_apart_and_can_be_corrected(world, monkeypatch):
    system_program("bwrap")
    monkeypatch.chdir(clone(world.folder / "clone", origin=world.repo.clone_url))
    root = commit({"kept": "committed"})
    (root / "kept").write_text("unsaved")
    (world.folder / "private").write_text("")
    world.repo.create_label("slop", "ededed", "")
    world.configure(
        {"setup": "touch made", "verify": "echo $((6 * 7)); exit 3"}, agent={"sandbox": "required"}
    )
    store_secrets(world.home, {"GITHUB_TOKEN": world.token})
    sound = f'test -f made -a ! -e {world.folder}/private -a -z "$GITHUB_TOKEN" && grep committed kept'

    shown = converse(world, ("Try", ""), ("Correct", "n"))
    assert "  42" in shown and "exit code 3" in shown
    assert "exit code 3" in world.cli("doctor").stdout.replace("\n" + " " * 16, " ")

    shown = converse(world, ("Try", ""), ("Correct", ""), ("Setup", ""), ("Verify", sound))
    assert "Passed" in shown and load(world.home, {}).settings.repos[0].verify == sound
    assert "passed in `slopd init`" in world.cli("doctor").stdout
    assert sorted(os.listdir(root)) == [".git", "kept"] and (root / "kept").read_text() == "unsaved"
    assert not list(world.home.path.glob("try-*"))


def test_without_a_terminal_nothing_is_tried_and_it_says_what_holds(newcomer):
    world, ran = newcomer, newcomer.folder / "ran"
    commit(
        {".gitattributes": "*.psd filter=lfs -text", ".gitmodules": "[submodule]\npath = lib\nurl = ../lib"}
    )

    done = world.cli("init", "--yes", "--setup", f"> {ran}", SLOPD_AGENT__SANDBOX="off")

    said = " ".join(done.stdout.split())
    assert "are untried. Not installed on this machine: `uv`. In a clone, run `slopd trial`" in said
    assert "Git LFS holds `*.psd`" in said and "submodules: `lib`" in said and "lacks that step" in said
    assert load(world.home, {}).settings.repos[0].setup == f"> {ran}" and not ran.exists()


def test_stored_secrets_read_back_and_the_rest_is_kept(tmp_path):
    home = Home(tmp_path)
    home.env_file.write_text("# Mine.\nexport ODD=\nOTHER='kept'")
    secrets = {"ODD": "a\\n\"b' #$HOME", "KEY": key_pair("ours")[0]}

    store_secrets(home, secrets)

    assert stored_secrets(home) == {"OTHER": "kept", **secrets}
    assert home.env_file.read_text().startswith("# Mine.\n") and home.env_file.stat().st_mode & 0o777 == 0o600
