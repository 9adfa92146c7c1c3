"""Which forge slopd talks to, and how."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from slopd.settings import values
from slopd.settings.addresses import GITHUB_API, parse_api_url, parse_forge_url
from slopd.settings.table import Table

ForgeKind = Literal["github", "gitea"]


def _forgejo_is_gitea(kind: object) -> object:
    return "gitea" if str(kind).strip().lower() == "forgejo" else kind


class ForgeSettings(Table):
    kind: Annotated[ForgeKind, values.one_of(ForgeKind), BeforeValidator(_forgejo_is_gitea)] = "github"
    url: Annotated[str | None, BeforeValidator(parse_forge_url)] = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.kind == "gitea" and not self.url:
            raise ValueError('needs the server\'s address. Add url = "https://git.example.org"')
        if self.url and "kind" not in self.model_fields_set:  # or the same names would be sought on GitHub
            raise ValueError('has a url but no kind. Add kind = "gitea"; GitHub\'s address is github.api_url')
        return self


class GitHubSettings(Table):
    api_url: Annotated[str, BeforeValidator(parse_api_url)] = GITHUB_API
    write_pause: values.Duration = timedelta(seconds=1)  # these two hold for any forge
    timeout: values.Period = timedelta(seconds=15)
