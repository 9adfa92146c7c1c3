"""Finds the agent's program."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

# The kinds that have a program of their own name, in order of preference.
INSTALL = {"claude": "npm install -g @anthropic-ai/claude-code", "codex": "npm install -g @openai/codex"}


class AgentMissing(Exception):
    """Its message is one line that says how to supply the agent."""


def resolve(
    kind: str | None, command: tuple[str, ...], environ: Mapping[str, str]
) -> tuple[str, tuple[str, ...]]:
    """The kind of agent, and its command with the program made absolute."""
    kind = kind or (_kind_of(command[0]) if command else _first_installed(environ))
    if not command and kind not in INSTALL:
        raise AgentMissing(
            f'An agent of kind "{kind}" needs a program: set agent.command = ["my-agent"] in slopd.toml.'
        )
    program, *arguments = command or (kind,)
    # A sandbox shows a script, but not the folders that its name only passes through.
    arguments = [
        str(path.resolve()) if ".." in (path := Path(word)).parts and path.is_absolute() else word
        for word in arguments
    ]
    if program.startswith("~/") and "HOME" in environ:
        program = str(Path(environ["HOME"], program[2:]))
    if "/" in program and not Path(program).is_absolute():
        return kind, (program, *arguments)  # the repository's own: it is found in each worktree
    if found := _which(program, environ):
        return kind, (found, *arguments)
    if program in INSTALL:
        raise AgentMissing(
            f"{program} is not on PATH: install it (`{INSTALL[program]}`), "
            "or set agent.command in slopd.toml to its path."
        )
    problem = "is not an executable file" if "/" in program else "is not on PATH"
    raise AgentMissing(
        f"The agent {program!r} {problem}: install it, or correct agent.command in slopd.toml."
    )


def _kind_of(program: str) -> str:
    """A program given without a kind is driven as what it is called, and otherwise by the open protocol."""
    name = Path(program).name
    return name if name in INSTALL else "command"


def _first_installed(environ: Mapping[str, str]) -> str:
    for kind in INSTALL:
        if _which(kind, environ):
            return kind
    raise AgentMissing(
        f"No coding agent is on PATH: install Claude Code (`{INSTALL['claude']}`) or Codex "
        f"(`{INSTALL['codex']}`), or set agent.command in slopd.toml."
    )


def _which(program: str, environ: Mapping[str, str]) -> str | None:
    found = shutil.which(program, path=environ.get("PATH", os.defpath))
    return found and os.path.abspath(found)
