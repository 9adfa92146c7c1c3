"""Settings given as variables: SLOPD_CYCLE, SLOPD_LIMITS__RUNS."""

import json
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from pydantic.fields import FieldInfo
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict

from slopd.settings.errors import SettingsError
from slopd.settings.explain import Location, all_keys
from slopd.settings.schema import Settings

_PREFIX = "SLOPD_"
_NESTING = "__"


class _Variables(Settings, BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_nested_delimiter=_NESTING)


class _GivenEnvironment(EnvSettingsSource):
    """pydantic-settings' source, over a mapping rather than the process's own environment."""

    def __init__(self, variables: Mapping[str, str]) -> None:
        self._variables = variables
        super().__init__(_Variables)

    def _load_env_vars(self) -> Mapping[str, str | None]:
        return {name.lower(): value for name, value in self._variables.items()}

    def decode_complex_value(self, field_name: str, field: FieldInfo, value: Any) -> Any:
        """A list may be JSON, or plain text for the schema to split."""
        if not value.lstrip().startswith(("[", "{")):
            return value
        try:
            return json.loads(value)
        except ValueError:
            name = next(name for name, text in self._variables.items() if text == value)
            raise SettingsError(f'{name} is not valid JSON. Write a list as ["a", "b"].') from None


def variable_for(location: Location) -> str:
    return _PREFIX + _NESTING.join(map(str, location)).upper()


def overrides(environ: Mapping[str, str]) -> dict[str, Any]:
    """What the variables set, nested like the file and not yet validated. Blank ones set nothing."""
    variables = {
        name.upper(): text for name, text in environ.items() if name.startswith(_PREFIX) and text.strip()
    }
    variables.pop("SLOPD_HOME", None)
    if not variables:
        return {}
    _refuse_near_misses(variables)
    variables.pop("SLOPD_REPOS", None)  # it selects repositories, like the command line, and replaces none
    return _GivenEnvironment(variables)()


def _refuse_near_misses(variables: Mapping[str, str]) -> None:
    """Other SLOPD_ variables are not ours to judge, but one that was meant as a setting must not be lost."""
    spelled = {variable_for(path).replace(_NESTING, "_"): variable_for(path) for path in all_keys()}
    tables = [variable_for((name,)) for name in Settings.model_fields if name not in ("cycle", "repos")]
    for name in variables:
        meant = spelled.get(name.replace(_NESTING, "_"), name)
        if meant.startswith(variable_for(("repos", ""))):
            raise SettingsError(f"{name} is not a setting. Set up each repository in slopd.toml.")
        if meant != name:
            raise SettingsError(f"{name} is not a setting. Did you mean {meant}?")
        table, nested, _ = meant.partition(_NESTING)
        if nested and table not in tables:
            nearest = get_close_matches(name, spelled.values(), n=1, cutoff=0)[0]
            raise SettingsError(f"{name} is not a setting. Did you mean {nearest}?")
