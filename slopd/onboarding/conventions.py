"""Whether a project asks for a sign-off or for signed commits, and the key that gives the second."""

import re
import shutil
import subprocess
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from slopd.forges.protocol import Forge
from slopd.model.forge import Protection, RepoInfo
from slopd.onboarding.checkout import recent_sign_offs
from slopd.onboarding.commands.project import Project
from slopd.rules.base.formalities import SIGN_OFF, SIGNATURE, demand_by_name
from slopd.rules.core.text import listing
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home

KEY_FILE = "signing-key"
_DCO_FILE = re.compile(r"(?:\.github/)?dco(?:\.\w+)?", re.IGNORECASE)
_GUIDE = re.compile(
    r"(?:\.(?:github|gitea|forgejo)/|docs?/)?(?:contributing|pull_request_template)(?:\.\w+)?", re.IGNORECASE
)
_WORKFLOW = re.compile(r"\.(?:github|gitea|forgejo)/workflows/[^/]+\.ya?ml")
_LIKELY = re.compile(r"dco|sign|commit|pr\b|pull|lint|check|ci\b", re.IGNORECASE)
# Not `git commit -s`, which a workflow may only use for commits of its own.
_CHECKS = {
    SIGN_OFF: r"\bdco\b|grep.*signed-off-by|(?:check|verify)\W.{0,20}sign(?:ed)?[- ]?off",
    SIGNATURE: r"verify-commit|(?:check|verify|require)\W.{0,20}signed[- ]commits",
}
_ASKS = {
    SIGN_OFF: r"signed-off-by|certificate of origin|\bdco\b|git commit (?-i:-a?s)|--signoff",
    SIGNATURE: r"signed[- ]commits|git commit (?-i:-a?S)|commit\.gpgsign"
    r"|commits?\b.{0,30}\b(?:gpg|ssh|cryptographically)[- ]signed"
    r"|commits (?:must|need to|have to) be signed(?![- ]off)",
}
_WAIVED = re.compile(
    r"(?:\bnot|n't|\bno longer) (?:require|need|use|necessary)|\bno (?:need|cla|dco)\b|\boptional",
    re.IGNORECASE,
)
_MOST_FETCHED = 10  # each costs a request
_SECONDS = 30


@dataclass(frozen=True)
class Conventions:
    """Each holds the sentence that says who asks for it."""

    sign_off: str | None = None
    signatures: str | None = None

    @classmethod
    def in_clone(cls, root: Path, protection: Protection, info: RepoInfo | None = None) -> Self:
        project, sign_offs = Project(root), recent_sign_offs(root)
        found = cls._read(project.files, project.text, protection, info, most=None)
        is_usual = len(sign_offs) >= 3 and sum(sign_offs) >= 0.8 * len(sign_offs)
        usual = "Nearly all recent commits are signed off." if is_usual else None
        return replace(found, sign_off=found.sign_off or usual)

    @classmethod
    def on_server(cls, forge: Forge, protection: Protection) -> Self:
        blobs = forge.access.blobs()
        return cls._read(
            blobs, lambda path: forge.access.read_blob(blobs[path]), protection, forge.info, _MOST_FETCHED
        )

    @classmethod
    def _read(
        cls,
        paths: Collection[str],
        read: Callable[[str], str],
        protection: Protection,
        info: RepoInfo | None,
        most: int | None,
    ) -> Self:
        askers: dict[str | None, str] = (
            {SIGN_OFF: "A setting of the repository"} if info and info.wants_sign_off else {}
        )
        for rule in protection.demands:
            if rule.kind == "required_signatures" or "Signed-off-by" in rule.pattern:
                askers[SIGN_OFF if rule.pattern else SIGNATURE] = "A rule of the base branch"
        for check in (check for each in protection.rules for check in each.checks):
            askers.setdefault(demand_by_name(check.name), f"The required check {listing([check.name])}")
        for path in filter(_DCO_FILE.fullmatch, paths):
            askers.setdefault(SIGN_OFF, listing([path]))
        workflows = sorted(
            filter(_WORKFLOW.fullmatch, paths), key=lambda path: (not _LIKELY.search(path), path)
        )
        for path in [*sorted(filter(_GUIDE.fullmatch, paths)), *workflows][:most]:
            sentences = re.split(r"[.!?]\s|\n\s*\n|\n(?=\s*(?:[-*#]|[\w-]+:))", read(path))
            for demand, pattern in (_CHECKS if path in workflows else _ASKS).items():
                if any(_asks(pattern, " ".join(sentence.split())) for sentence in sentences):
                    askers.setdefault(demand, listing([path]))
        said = {demand: f"{asker} asks for {demand} on each commit." for demand, asker in askers.items()}
        return cls(said.get(SIGN_OFF), said.get(SIGNATURE))


def make_key(home: Home) -> None:
    """One that is there already stays: another repository may use it."""
    if not (path := home.path / KEY_FILE).exists():
        _ssh_keygen("-q", "-t", "ed25519", "-N", "", "-C", "slopd", "-f", str(path))


def public_key(path: Path) -> str:
    return " ".join(_ssh_keygen("-y", "-P", "", "-f", str(path)).split()[:2])


def how_to_register(forge: Forge | None, path: Path) -> str:
    page = f" ({forge.access.keys_page()})" if forge else ""
    return f"Add this as a signing key to the account of the commits' author{page}: {public_key(path)}"


def _asks(pattern: str, sentence: str) -> bool:
    return bool(re.search(pattern, sentence, re.IGNORECASE)) and not _WAIVED.search(sentence)


def _ssh_keygen(*words: str) -> str:
    if not (program := shutil.which("ssh-keygen")):
        raise SettingsError("Signing needs ssh-keygen. Install OpenSSH's client, and put it on PATH.")
    try:
        done = subprocess.run([program, *words], input="", capture_output=True, text=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise SettingsError(f"ssh-keygen did not finish in {_SECONDS} s. Try it on {words[-1]}.") from None
    if done.returncode:
        raise SettingsError(f"ssh-keygen failed: {' '.join(done.stderr.split())[-300:]}")
    return done.stdout
