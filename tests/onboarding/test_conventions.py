import subprocess

import pytest

from slopd.model.forge import CheckRule, Protection, RepoInfo, Required
from slopd.onboarding.conventions import Conventions


@pytest.mark.parametrize(
    ("path", "text", "asked"),
    [
        (".github/dco.yml", "require: {members: false}", (True, False)),
        ("CONTRIBUTING.rst", "We do not merge commits without a\nSigned-off-by line.", (True, False)),
        (".github/workflows/dco.yml", "steps:\n  - uses: someone/dco-check@v1", (True, False)),
        ("docs/contributing.md", "All commits must be signed. Use `git commit -S`.", (False, True)),
        ("CONTRIBUTING.md", "Commits must be signed off (`git commit -s`).", (True, False)),
        ("CONTRIBUTING.md", "We don't require a DCO. Signed commits are optional.", (False, False)),
        (".github/workflows/main.yml", "- run: git log | grep -q Signed-off-by", (True, False)),
        (".github/workflows/commit.yml", "- run: git commit -s -m Release", (False, False)),
        ("README.md", "A parser for Signed-off-by lines.", (False, False)),
    ],
)
def test_what_the_files_ask_for(tmp_path, path, text, asked):
    (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / path).write_text(text)
    found = Conventions.in_clone(tmp_path, Protection())
    assert (bool(found.sign_off), bool(found.signatures)) == asked


def test_a_required_check_asks_too(tmp_path):
    protection = Protection((CheckRule((Required("test"), Required("DCO")), True),))
    assert "`DCO`" in Conventions.in_clone(tmp_path, protection).sign_off


def test_so_do_a_setting_and_the_history(tmp_path):
    info = RepoInfo(1, "owner/name", "main", "", "", (), wants_sign_off=True)
    assert Conventions.in_clone(tmp_path, Protection(), info).sign_off
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    for name, asked in (("bumper[bot]", False), ("A Person", True)):
        git = ["git", "-C", tmp_path, "-c", f"user.name={name}", "-c", "user.email=a@example.com"]
        for _ in range(3):
            subprocess.run([*git, "commit", "-qsm", "A", "--allow-empty", "--no-gpg-sign"], check=True)
        assert bool(Conventions.in_clone(tmp_path, Protection()).sign_off) is asked
