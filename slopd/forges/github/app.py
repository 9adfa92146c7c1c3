"""Signing in as a GitHub App: its key signs a short-lived JWT, which buys a token for one repository."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from operator import itemgetter
from typing import Any

from github import Auth

from slopd.forges.errors import NoRepository, Refused, Unauthorized, unless_gone
from slopd.forges.github.client import Client
from slopd.forges.limits import Limits
from slopd.model.reason import Cause
from slopd.model.redact import Redactor
from slopd.model.repo import RepoState
from slopd.settings.certificates import Trust
from slopd.settings.forge import GitHubSettings

# GitHub takes a JWT of at most ten minutes. This leaves a minute either way for a clock that is off.
_BACKDATED, _VALID = 60, 540


class AppRejected(Unauthorized):
    cause = Cause.APP_REJECTED


@dataclass(frozen=True)
class Grant:
    token: str = field(repr=False)
    expires_at: datetime
    permissions: Mapping[str, str]


class App:
    def __init__(self, app_id: str, pem: str) -> None:
        """Raises ValueError unless `pem` is an RSA private key without a passphrase."""
        # Here, so that a daemon with a token never loads them.
        from cryptography.exceptions import UnsupportedAlgorithm
        from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
        from cryptography.hazmat.primitives.serialization import load_pem_private_key

        try:
            key = load_pem_private_key(pem.encode(), password=None)
        except (TypeError, UnsupportedAlgorithm):
            key = None
        if not isinstance(key, RSAPrivateKey):
            raise ValueError("not an RSA private key")
        self.id, self._key = app_id, key

    def grant(
        self,
        repo: RepoState,
        now: datetime,
        settings: GitHubSettings,
        trust: Trust,
        limits: Limits,
        redact: Redactor,
    ) -> Grant:
        """A new token that opens this repository and no other."""
        import jwt

        moment = int(now.timestamp())
        claims = {"iss": self.id, "iat": moment - _BACKDATED, "exp": moment + _VALID}
        signed = jwt.encode(claims, self._key, "RS256")
        with closing(_AppClient(settings, trust, signed, limits, redact)) as client:
            try:
                return self._mint(client, repo)
            except Unauthorized:
                raise AppRejected(f"GitHub does not accept the sign-in of App {self.id}.") from None
            except Refused as refusal:
                raise NoRepository(
                    f"GitHub gives App {self.id} no token for {repo.name}: {refusal.words}",
                    "Check that its installation is not suspended, and that the settings have the "
                    "repository's current name.",
                ) from None

    def _mint(self, client: Client, repo: RepoState) -> Grant:
        # The name is the documented way. The id outlives a rename, and a transfer.
        installation = _installation(client, f"/repos/{repo.name}")
        if installation is None and repo.info:
            installation = _installation(client, f"/repositories/{repo.info.id}")
        if installation is None:
            raise NoRepository(
                f"App {self.id} is not installed on {repo.name}.",
                "Install it there (the App's settings, then Install App), and check `GITHUB_APP_ID`.",
            )
        name = repo.name.partition("/")[2]
        only: dict[str, Any] = {"repository_ids": [repo.info.id]} if repo.info else {"repositories": [name]}
        return client.send("POST", f"/app/installations/{installation}/access_tokens", only, _grant)


class _AppClient(Client):
    """GitHub takes a JWT only under the scheme `Bearer`."""

    _auth = Auth.AppAuthToken


def _installation(client: Client, repo_path: str) -> int | None:
    return unless_gone(lambda: client.get(f"{repo_path}/installation", itemgetter("id")))


def _grant(data: Any) -> Grant:
    return Grant(str(data["token"]), datetime.fromisoformat(data["expires_at"]), data.get("permissions", {}))
