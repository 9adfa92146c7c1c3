"""Checks that slopd's commits will be of the form that the project asks for."""

from slopd.model.checkup import Result, ok, warn
from slopd.model.forge import Protection
from slopd.onboarding.connection import Connection
from slopd.onboarding.conventions import Conventions, how_to_register, public_key
from slopd.rules.core.commits import author_for
from slopd.settings.schema import RepoSettings


def check_commits(connection: Connection, repo: RepoSettings, protection: Protection) -> Result:
    key, author = repo.signing_key, author_for(repo, connection.account)
    public = public_key(key) if key else None
    asked = Conventions.on_server(connection.forge, protection)
    if asked.sign_off and not repo.sign_off:
        return warn(asked.sign_off, "Set `sign_off = true`, if you can certify that for an agent's work.")
    if asked.signatures and not key:
        return warn(asked.signatures, "Set `signing_key`; `slopd init` offers to make one.")
    if key and not repo.author:  # whose account another address is, the forge does not say
        if connection.granted is not None:
            fix = "Set `author` to the account that has the key."
            return warn("An App can have no signing key, so the forge will not verify its signatures.", fix)
        known = connection.forge.access.signing_keys(connection.login)
        if known is not None and public not in known:
            detail = (
                f"`signing_key` is not a signing key of {connection.login}, so the forge will not verify it."
            )
            return warn(detail, how_to_register(connection.forge, key))
    marks = "".join(words for words, on in ((", signed off", repo.sign_off), (", signed", key)) if on)
    return ok(f"They are by {author}{marks}.")
