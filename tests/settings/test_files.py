"""The home, decoding, and the examples that ship."""

import re
import stat
import tomllib
from pathlib import Path

import pytest

from slopd.settings.errors import SettingsError
from slopd.settings.explain import all_keys
from slopd.settings.home import Home
from slopd.settings.load import load
from slopd.settings.schema import PriceSettings, RepoSettings, Settings
from slopd.settings.text import read_text
from tests.support.history import new_key

ROOT = Path(__file__).parents[2]
EXAMPLE = (ROOT / "config/slopd.toml").read_text()


def test_finding_the_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Home.find({"HOME": "/home/operator"}).path == Path("/home/operator/.slopd")
    assert Home.find({"HOME": "/home/operator", "SLOPD_HOME": "~/state"}).path == Path("/home/operator/state")
    assert Home.find({"SLOPD_HOME": "state"}).database == tmp_path / "state/slopd.db"


def test_the_home_is_made_private(home):
    home.path.chmod(0o755)
    home.create()
    assert stat.S_IMODE(home.path.stat().st_mode) == 0o700


def test_a_file_in_place_of_the_home(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SettingsError, match="Set SLOPD_HOME"):
        Home(tmp_path / "file").create()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_unicode_form_reads_alike(home, encoding, mark, newline):
    def save(path, text):
        path.write_bytes((mark + text.replace("\n", newline)).encode(encoding))

    save(home.settings_file, '[repos]\nname = "o/n"\nlabel = "à faire 🤖"\n')
    save(home.env_file, "A=é\nB=2\n")
    loaded = load(home, {})
    assert loaded.settings.repos[0].label == "à faire 🤖"
    assert loaded.environ == {"A": "é", "B": "2"}
    assert read_text(home.env_file) == "A=é\nB=2\n"


@pytest.mark.parametrize("second_line", ["B=é".encode("cp1252"), "B=2".encode("utf-16-le")])
def test_an_unknown_or_mixed_encoding_is_not_guessed(home, second_line):
    home.env_file.write_bytes(b"FIRST=1\r\n" + second_line)
    with pytest.raises(SettingsError, match=r"slopd.env, line 2: .* Save the file as UTF-8"):
        read_text(home.env_file)


def test_an_unreadable_file_is_not_taken_for_a_missing_one(home):
    home.settings_file.symlink_to("nowhere")
    with pytest.raises(SettingsError, match="links to a file that does not exist"):
        load(home, {})
    with pytest.raises(SettingsError, match="Cannot read"):
        read_text(home.path)


def test_the_example_shows_the_defaults(loaded):
    assert loaded(EXAMPLE).settings == Settings(repos=(RepoSettings(name="owner/name"),))


def test_the_example_has_every_key_and_loads_uncommented(home, loaded):
    (home.path / "project.env").touch()
    text = re.sub(r"(?m)^# (?=\[|\w+ = )", "", EXAMPLE)
    written = tomllib.loads(text)
    written["repos"] = written["repos"][0]
    written["webhooks"] = written["webhooks"][0]
    hook, polled = written["repos"]["sensors"]
    written["repos"]["sensors"] = hook | polled
    for path in all_keys():
        if "agent" not in path[1:-1] and "roles" not in path[:-1]:  # overrides repeat the keys of [agent]
            table = written
            for name in path[:-1]:
                table = table[name]
            assert path[-1] in table, path
    assert written["prices"]["model-name"].keys() == PriceSettings.model_fields.keys()
    new_key(home.path / "signing-key")
    assert loaded(text).settings.prices["model-name"].cached_input == 0.125


def test_the_env_example_loads_uncommented(loaded):
    text = (ROOT / "config/slopd.env.example").read_text()
    assert loaded(env=text).environ == {}
    result = loaded(env=re.sub(r"(?m)^# (?=\w+=)", "", text))
    assert result.environ["GITHUB_TOKEN"] in result.secrets
    assert len(result.settings.notify.urls) == 2


def test_the_manual_names_every_key_and_its_examples_load(loaded):
    manual = (ROOT / "docs/reference/settings.md").read_text()
    for path in all_keys():
        assert re.search(rf"[`.\[]{path[-1]}[`.\]]", manual), path
    pages = "".join(page.read_text() for page in ROOT.glob("docs/**/*.md"))
    examples = re.findall(r"```toml\n(.*?)```", pages, re.DOTALL)
    assert examples and all(loaded(example).settings != Settings() for example in examples)
