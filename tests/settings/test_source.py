import pytest

from slopd.settings.errors import SettingsError
from slopd.settings.source import SettingsSource

NEVER = '[[repos]]\nname = "o/n"\nmerge = "never"\n'


def test_a_broken_file_fails_the_start(home):
    home.settings_file.write_text("cycle = 3")
    with pytest.raises(SettingsError, match="needs a unit"):
        SettingsSource(home, {}, ())


def test_edits_to_either_file_are_followed(home):
    source = SettingsSource(home, {}, ["o/n"])
    first = source.current
    assert source.refresh() is first

    home.settings_file.write_text(NEVER)
    assert source.refresh().settings.repos[0].merge == "never"
    home.env_file.write_text("A_KEY=a-new-secret")
    assert source.refresh().secrets == source.current.secrets == {"a-new-secret"}


@pytest.mark.parametrize(
    ("spoil", "problem"),
    [
        (lambda path: path.write_text("[[repos"), "line 1"),
        (lambda path: path.write_text(""), "gone or empty"),
        (lambda path: path.unlink(), "gone or empty"),
    ],
)
def test_a_broken_edit_keeps_the_last_good_settings(home, spoil, problem):
    home.settings_file.write_text(NEVER)
    source = SettingsSource(home, {}, ["o/n"])
    good = source.current

    spoil(home.settings_file)
    for _ in range(2):
        assert source.refresh() is good
        assert problem in source.problem

    home.settings_file.write_text(NEVER)
    assert source.refresh() is good
    assert source.problem is None
