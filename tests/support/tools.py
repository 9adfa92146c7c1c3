"""Finds what scripts/install-test-tools installs. Without it a test skips, or fails under CI."""

import os
import shutil
from pathlib import Path
from typing import NoReturn

import pytest

NODE_MODULES = Path(__file__).resolve().parents[2] / ".tools" / "node_modules"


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


def unavailable(reason: str) -> NoReturn:
    if os.environ.get("CI", "").lower() not in ("", "0", "false"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)
