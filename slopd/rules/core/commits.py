"""Whose slopd's commits are, and the form of their messages."""

import re

from slopd.model.change import DRAFTER, Identity
from slopd.model.forge import Account
from slopd.settings.schema import RepoSettings

_TRAILER = re.compile(r"[A-Za-z][A-Za-z0-9-]*+: ?\S.*")
_CONVENTIONAL = re.compile(r"(feat|fix|build|chore|ci|docs|perf|refactor|revert|style|test)(\([^()]*\))?!?: ")
_CRUD = " .,:;\"'\\"  # git takes these off both ends of a name


def account_identity(account: Account) -> Identity:
    return Identity(_name(account.name) or account.login, account.email)


def author_for(config: RepoSettings, account: Identity) -> Identity:
    name, _, email = (config.author or "").removesuffix(">").partition("<")
    return Identity(_name(name), email.strip(_CRUD)) if config.author else account


def is_conventional(title: str) -> bool:
    return bool(_CONVENTIONAL.match(title))


def sign_off(author: Identity) -> str:
    return f"Signed-off-by: {author}"


def final_message(message: str, author: Identity, signs_off: bool) -> str:
    message = message.replace(sign_off(DRAFTER), sign_off(author))
    if not signs_off or sign_off(author) in (trailers(message) or [message]):
        return message
    return with_trailer(message, sign_off(author))


def with_trailer(message: str, trailer: str) -> str:
    return message + ("\n" if trailers(message) else "\n\n") + trailer


def trailers(message: str) -> list[str]:
    """Those of its last paragraph. As in git, a sign-off makes that count even among other lines."""
    paragraphs = re.split(r"\n\s*\n", message.strip())
    lines = re.sub(r"\n[ \t]+", " ", paragraphs[-1]).splitlines() if paragraphs[1:] else []
    found = [line.rstrip() for line in lines if _TRAILER.fullmatch(line) and "://" not in line.split()[0]]
    is_block = len(found) == len(lines) or any(line.startswith("Signed-off-by: ") for line in found)
    return found if is_block else []


def _name(text: str) -> str:
    return " ".join(re.sub("[<>]", "", text).split()).strip(_CRUD)
