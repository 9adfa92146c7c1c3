import os
import stat
from pathlib import Path

import pytest

from slopd.settings.edit import set_values
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home
from slopd.settings.load import load

EXAMPLE = (Path(__file__).parents[2] / "config/slopd.toml").read_text()


def test_the_file_and_the_entry_are_created(tmp_path):
    home = Home(tmp_path / "new")
    set_values(home, {"merge": "never", "agent.env": ("A",)}, repo="https://github.com/o/n")
    set_values(home, {"cycle": "5s", 'prices."m-1.5".input': 1, 'prices."m-1.5".output': 2})
    settings = load(home, {}).settings
    assert (settings.repo("o/n").merge, settings.repo("o/n").agent.env) == ("never", ("A",))
    assert (settings.cycle.seconds, settings.prices["m-1.5"].output) == (5, 2)
    assert stat.S_IMODE(home.settings_file.stat().st_mode) == 0o600
    assert os.listdir(home.path) == ["slopd.toml"]


def test_only_the_value_changes(home):
    home.settings_file.write_text(EXAMPLE, encoding="utf-16")
    set_values(home, {"merge": "never"}, repo="OWNER/Name")
    assert home.settings_file.read_text() == EXAMPLE.replace('merge = "auto"', 'merge = "never"')


@pytest.mark.parametrize("repo", ["O/N", "o/new"])
@pytest.mark.parametrize(
    "listing",
    [
        '[[repos]]\nname = "git@github.com:o/n.git" # mine',
        '[[repos]]\nname = "o/n" # mine\n[repos.agent]\nmodel = "m"',
        '[repos]\nname = "o/n" # mine',
        '[repos] # mine\nname = "o/n"\n[repos.agent]\nmodel = "m"',
        'repos = ["o/n"] # mine',
        'repos = [{name = "o/n"}] # mine',
        '# mine\nrepos = {name = "o/n"}',
        '# mine\nrepos = "o/n"',
        '# mine\nrepos.name = "o/n"\nrepos.label = "l"',
    ],
)
def test_every_way_of_listing_repositories_can_be_edited(home, listing, repo):
    home.settings_file.write_text(f"{listing}\n# limits\n[limits]\nruns = 1\n")
    before = load(home, {}).settings
    set_values(home, {"merge": "never", "agent.roles.review.model": "r"}, repo=repo)

    after = load(home, {}).settings
    assert (after.repo(repo).merge, after.repo(repo).agent.roles.review.model) == ("never", "r")
    assert after.limits == before.limits
    assert after.repo("o/n").agent.model == before.repo("o/n").agent.model
    assert after.repos[:-1] == (before.repos if repo == "o/new" else ())
    assert home.settings_file.read_text().count("#") == 2


def test_none_removes_a_key(home):
    home.settings_file.write_text("[limits]\nruns = 1\n")
    set_values(home, {"limits.runs": None})
    assert "runs" not in home.settings_file.read_text()


@pytest.mark.parametrize(
    ("text", "values", "repo"),
    [
        (EXAMPLE, {"limits.runs": 1, "cycle": 30}, None),
        (EXAMPLE, {"cycle.unit": "s"}, None),
        (EXAMPLE, {"marge": "never"}, "o/n"),
        (EXAMPLE, {}, "https://git.example.com/o/n"),
        (EXAMPLE, {}, "name"),
        ("[limits", {"cycle": "1s"}, None),
        ("repos = 3", {}, "o/n"),
    ],
    ids=range(7),
)
def test_a_bad_edit_changes_nothing(home, text, values, repo):
    home.settings_file.write_text(text)
    with pytest.raises(SettingsError):
        set_values(home, values, repo)
    assert home.settings_file.read_text() == text


def test_a_linked_file_stays_linked_and_keeps_its_mode(home, tmp_path):
    target = tmp_path / "dotfile.toml"
    target.touch()
    target.chmod(0o640)
    home.settings_file.symlink_to(target)
    set_values(home, {"cycle": "1s"})
    assert target.read_text() == 'cycle = "1s"\n'
    assert stat.S_IMODE(target.stat().st_mode) == 0o640
