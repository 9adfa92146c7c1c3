"""Shell completion, installed and asked as a user's shell would."""

import os
import subprocess
import sys

import pytest

from tests.support.tools import system_program


@pytest.fixture
def run(tmp_path):
    program = tmp_path / "slopd"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m slopd "$@"\n')
    program.chmod(0o755)

    def run(*command, **variables):
        environ = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path), **variables}
        return subprocess.run(command, env=environ, capture_output=True, text=True, check=True).stdout

    return run


def test_bash_completes_after_installing(run):
    script = """
        slopd --install-completion >/dev/null
        source ~/.bashrc
        handler=$(complete -p slopd | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        COMP_WORDS=(slopd doc) COMP_CWORD=1; $handler slopd; echo "${COMPREPLY[@]}"
        COMP_WORDS=(slopd status --w) COMP_CWORD=2; $handler slopd; echo "${COMPREPLY[@]}"
    """
    assert run(system_program("bash"), "-c", script).split() == ["doctor", "docs", "--watch"]


@pytest.mark.parametrize("shell", ["zsh", "fish"])
def test_it_answers_the_scripts_of_other_shells(run, shell):
    assert f"_SLOPD_COMPLETE=complete_{shell}" in run("slopd", _SLOPD_COMPLETE=f"source_{shell}")

    asking = {"_TYPER_COMPLETE_ARGS": "slopd doc", "_TYPER_COMPLETE_FISH_ACTION": "get-args"}
    answer = run("slopd", _SLOPD_COMPLETE=f"complete_{shell}", **asking)

    assert "doctor" in answer and "status" not in answer
