"""Git's commands that reach the server, and their failures in plain words."""

import base64
import os
import re
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from slopd.settings.certificates import Trust
from slopd.workspace.command import Git, Result
from slopd.workspace.errors import GitError, PushRefused, PushRejected, as_git_error

_MOVED = re.compile(r"\[rejected\]|cannot lock ref|failed to update ref|incorrect old value")
_UNKNOWN_AUTHORITY = re.compile(r"certificate verification failed|local issuer|self.signed certificate")
_SERVER_TROUBLE = re.compile(r"unpacker error|internal server error|commit_refs|\((failure|failed)\)", re.I)


@dataclass(frozen=True)
class Remote:
    url: str
    token: str = field(repr=False)
    trust: Trust = field(default_factory=Trust)


def call(git: Git, remote: Remote, command: tuple[str, ...], *refs: str) -> Result:
    """Run a network command. It is the only place where git is given the token."""
    credential = base64.b64encode(f"x-access-token:{remote.token}".encode()).decode()
    git = git.with_setting(f"http.{remote.url}.extraHeader", f"Authorization: Basic {credential}")
    if remote.url.startswith("https:"):
        bundle = _bundle_file(git.cwd, remote.trust)
        git = git.with_env(GIT_SSL_CAINFO=bundle, GIT_PROXY_SSL_CAINFO=bundle)
    result = replace(git, is_transfer=True)(*command, "--", remote.url, *refs, ok=None)
    out, err = result.out, result.err
    if _UNKNOWN_AUTHORITY.search(err):
        err = f"{err.strip()}. {remote.trust.advice.rstrip('.')}"
    for secret in filter(None, (credential, remote.token)):  # a server may echo what it was sent
        out, err = out.replace(secret.encode(), b"***"), err.replace(secret, "***")
    return replace(result, out=out, err=err) if result.status else result


def _bundle_file(folder: Path, trust: Trust) -> Path:
    """Git takes one file of authorities. It lies in the clone, where no run can add to it."""
    path = folder / "authorities.pem"
    with as_git_error("write the certificate authorities"):
        if not path.exists() or path.read_bytes() != trust.bundle:
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                file.write(trust.bundle)
            os.replace(file.name, path)
    return path


def failure(doing: str, result: Result) -> GitError:
    if "terminal prompts disabled" in result.err:
        return GitError(f"could not {doing}: the server did not accept the token")
    return GitError(f"could not {doing}: {result.complaint}")


def push_failure(branch: str, result: Result) -> GitError:
    verdict = next((line.split("\t")[-1] for line in result.text.splitlines() if line.startswith("!")), "")
    said = (line.removeprefix("remote:").strip() for line in result.err.splitlines() if line[:7] == "remote:")
    words = " ".join(filter(None, (verdict, *said)))[:1000]
    if _MOVED.search(verdict):
        return PushRejected(f"{branch} has moved on the server")
    if verdict.startswith("[remote rejected]") and not _SERVER_TROUBLE.search(words):
        return PushRefused(f"the server refused the push to {branch}: {words}")
    return GitError(f"could not push {branch}: {words}") if verdict else failure(f"push {branch}", result)
