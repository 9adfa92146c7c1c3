"""Shell completion, installed and asked as a user's shell would."""

import os
import subprocess
import sys

import pytest

from tests.support.forked import run_slopd
from tests.support.tools import system_program


def test_bash_completes_after_installing(tmp_path):
    program = tmp_path / "slopd"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m slopd "$@"\n')
    program.chmod(0o755)
    environ = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    script = """
        slopd --install-completion >/dev/null
        source ~/.bashrc
        handler=$(complete -p slopd | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        COMP_WORDS=(slopd doc) COMP_CWORD=1; $handler slopd; echo "${COMPREPLY[@]}"
        COMP_WORDS=(slopd status --w) COMP_CWORD=2; $handler slopd; echo "${COMPREPLY[@]}"
    """
    shown = subprocess.check_output([system_program("bash"), "-c", script], env=environ, text=True)
    assert shown.split() == ["doctor", "docs", "--watch"]


@pytest.mark.parametrize("shell", ["zsh", "fish"])
def test_it_answers_the_scripts_of_other_shells(tmp_path, shell):
    def run(**variables):
        done = run_slopd([], {"HOME": str(tmp_path), **variables})
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert f"_SLOPD_COMPLETE=complete_{shell}" in run(_SLOPD_COMPLETE=f"source_{shell}")

    asking = {"_TYPER_COMPLETE_ARGS": "slopd doc", "_TYPER_COMPLETE_FISH_ACTION": "get-args"}
    answer = run(_SLOPD_COMPLETE=f"complete_{shell}", **asking)

    assert "doctor" in answer and "status" not in answer
