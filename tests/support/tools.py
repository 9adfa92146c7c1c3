"""Finds what scripts/install-test-tools installs. Without it a test skips, or fails under CI."""

import os
import shutil
from pathlib import Path
from typing import NoReturn

import pytest

TOOLS = Path(__file__).resolve().parents[2] / ".tools"
NODE_MODULES = TOOLS / "node_modules"


def tool_path(name: str) -> Path:
    """A pinned npm package, or a path inside one: `tool_path("@octokit/graphql-schema/schema.graphql")`."""
    path = NODE_MODULES / name
    if not path.exists():
        unavailable(f"{name} is not in .tools: run scripts/install-test-tools, which needs npm")
    return path


def system_program(name: str) -> str:
    """The path of a program on PATH."""
    return shutil.which(name) or unavailable(
        f"{name} is not installed: run scripts/install-test-tools as root"
    )


def short_path(*names: str) -> str:
    """A PATH for the system's programs and these. Each sandbox is laid out from all that is on its PATH."""
    beyond = (shutil.which(name) for name in names if not shutil.which(name, path=os.defpath))
    return os.pathsep.join([os.defpath, *dict.fromkeys(os.path.dirname(path) for path in beyond if path)])


def conda_program(name: str) -> str:
    """From PATH or conda-forge. Some machines have no build, so without it a test skips under CI too."""
    return (
        shutil.which(name)
        or shutil.which(name, path=TOOLS / "conda" / name / "bin")
        or pytest.skip(
            f"{name} is not on PATH, and scripts/install-test-tools did not get it from conda-forge"
        )
    )


def unavailable(reason: str) -> NoReturn:
    if os.environ.get("CI", "").lower() not in ("", "0", "false"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)
