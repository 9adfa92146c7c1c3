"""The one place that tells the kinds of forge apart."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import requests

from slopd.forges import tls
from slopd.forges.gitea.client import Client as GiteaClient
from slopd.forges.gitea.forge import GiteaServer
from slopd.forges.github.client import Client as GitHubClient
from slopd.forges.github.forge import GitHubServer
from slopd.forges.limits import Limits
from slopd.forges.protocol import Server
from slopd.model.redact import Redactor
from slopd.settings.certificates import Trust
from slopd.settings.schema import Settings
from slopd.settings.token import GITEA_TOKEN, GITHUB_TOKENS, find_gitea_token, find_token

_PROBE_SECONDS = 10


@dataclass(frozen=True)
class Kind:
    name: str
    token_variables: tuple[str, ...]
    wanted_token: str
    has_apps: bool
    find_token: Callable[[Mapping[str, str]], str]
    sign_in: Callable[[Trust, str, Limits, Redactor], Server]


def kind_of(settings: Settings) -> Kind:
    if url := settings.gitea_url:
        return Kind(
            "Gitea",
            (GITEA_TOKEN,),
            "a token with the scopes `write:repository`, `write:issue` and `read:user`, from "
            f"{url}/user/settings/applications",
            has_apps=False,
            find_token=find_gitea_token,
            sign_in=lambda *how: GiteaServer(GiteaClient(url, settings.github, *how)),
        )
    return Kind(
        "GitHub",
        GITHUB_TOKENS,
        "a classic GitHub token with the scopes `repo` and `workflow`",
        has_apps=True,
        find_token=lambda environ: find_token(environ, settings.github.api_url),
        sign_in=lambda *how: GitHubServer(GitHubClient(settings.github, *how)),
    )


def recognise(site: str, api_url: str | None, trust: Trust) -> dict[str, str] | None:
    """The settings for the forge at `site`, whose API would be at `api_url` if it were GitHub.

    It is asked without a credential, so that a clone from another kind of server is never sent a token.
    """
    with tls.session(trust) as session:

        def ask(url: str) -> requests.Response:
            return session.get(url, timeout=_PROBE_SECONDS, allow_redirects=False)

        with suppress(requests.RequestException):
            if api_url and "x-github-request-id" in ask(f"{api_url}/meta").headers:
                return {"github.api_url": api_url}
        with suppress(requests.RequestException, ValueError, AttributeError):
            told = ask(f"{site}/api/v1/version").json()
            if told.keys() == {"version"} or "Only signed in user" in str(told.get("message")):
                return {"forge.kind": "gitea", "forge.url": site}
    return None
