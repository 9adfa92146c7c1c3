import pytest

from slopd.settings.errors import SettingsError
from slopd.settings.home import Home
from slopd.settings.load import load


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path / "home")
    home.create()
    return home


@pytest.fixture
def loaded(home):
    """Loads the given texts as slopd.toml and slopd.env."""

    def loaded(toml="", env="", environ=None, repos=()):
        home.settings_file.write_text(toml, encoding="utf-8")
        home.env_file.write_text(env, encoding="utf-8")
        return load(home, environ or {}, repos)

    return loaded


@pytest.fixture
def refusal(loaded):
    def refusal(*args, **kwargs):
        with pytest.raises(SettingsError) as caught:
            loaded(*args, **kwargs)
        return str(caught.value)

    return refusal
