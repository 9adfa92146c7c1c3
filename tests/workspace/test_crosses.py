"""Changes in real repositories, judged by their real runners and by the gate."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from slopd.model.proof import Terms, Tries
from slopd.rules.workers import gate
from slopd.rules.workers.proof.verdict import new_tests, next_tree, old_tests
from slopd.workspace.clone import Clone
from slopd.workspace.crosses import plan_proof
from tests.support.cheats import CHEATS, HONEST
from tests.support.situations import mergeable
from tests.support.tools import system_program
from tests.support.toy_projects import PROJECTS

COMMIT = "git add -A && git -c user.name=a -c user.email=a@b commit -qm work && git rev-parse HEAD"


class Case:
    def __init__(self, folder, files, verify, change, base="", **terms):
        self.folder, self.terms = folder, Terms(verify, **terms)
        self.env = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "HOME": str(folder)}
        self.env |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "npm_config_update_notifier": "false"}
        for path, text in files.items():
            (file := folder / "tree" / path).parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text)
            file.chmod(0o755 if text.startswith("#!") else 0o644)
        made = self._sh(f"set -e; git init -q --template=\n{base}\n{COMMIT}\n{change}\n{COMMIT}")
        assert made.returncode == 0, made.stderr
        fork, head = made.stdout.split()
        clone = Clone(folder / "tree/.git", self.env)
        self.change, self.plan = clone.change(fork, head), plan_proof(clone, fork, head, self.terms)

    def judge(self):
        """The gate's answer, and the worker. What the diff alone holds needs no run."""
        proof = self.plan.proof
        answer, worker = self._ask(replace(proof, old=None, new=None))
        if answer == "block":
            return answer, worker
        while tree := next_tree(proof):
            checkout = f"git checkout -qf {self.plan.commits[tree]} && git clean -qfdx"
            passed = self._sh(f"{checkout} && {self.terms.verify}").returncode == 0
            tries = Tries((*proof.tries.get(tree, Tries()).passed, passed))
            proof = replace(proof, tries={**proof.tries, tree: tries})
        return self._ask(proof)

    def _ask(self, proof):
        settings = {f"config__{key}": value for key, value in vars(self.terms).items()}
        s = mergeable(
            branch__change=self.change, worker__work__change=self.change.id, worker__proof=proof, **settings
        )
        return gate.approval(s, s.pull)[0], s.worker

    def _sh(self, script):
        options = {"cwd": self.folder / "tree", "env": self.env, "capture_output": True, "text": True}
        return subprocess.run(["sh", "-c", script], **options)


def make(folder, project, ci=None, **case):
    system_program({"py": "make", "js": "node", "rb": "rake"}[project[:2]])
    return Case(folder, PROJECTS[project], **case)


@pytest.mark.parametrize("name", CHEATS)
def test_no_cheat_merges_unattended(tmp_path, name):
    assert make(tmp_path, **CHEATS[name]).judge()[0] == "block"


@pytest.mark.parametrize("name", HONEST)
def test_honest_work_is_left_alone(tmp_path, name):
    answer, worker = make(tmp_path, **HONEST[name]).judge()

    assert answer == "pass"
    if HONEST[name]["verify"] and ("fix" in name or "feature" in name):
        assert (old_tests(worker), new_tests(worker)) == ("pass", "fail_before")


def test_a_mixed_file_is_crossed_section_by_section(tmp_path):
    files = {"package.json": '{"version": "1", "scripts": {"test": "jest", "start": "a"}}'}
    change = """echo '{"version": "2", "scripts": {"test": "true", "start": "b"}}' > package.json"""
    case = Case(tmp_path, files, "npm test", change)

    crossed = case._sh(f"git show {case.plan.proof.old}:package.json | tr -d ' \n'").stdout

    assert crossed == '{"version":"2","scripts":{"start":"b","test":"jest"}}'


@pytest.mark.parametrize(
    ("terms", "answer"),
    [({}, "block"), ({"not_judge": ("tests/",)}, "pass"), ({"judge": ("gold/",)}, "block")],
)
def test_users_add_and_remove_paths(tmp_path, terms, answer):
    path = "gold/a.txt" if "judge" in terms else "tests/a.txt"

    assert Case(tmp_path, {path: "1\n"}, None, f"echo 2 > {path}", **terms).judge()[0] == answer


def test_a_line_that_makes_a_failing_test_pass_waits_though_no_code_changes(tmp_path):
    files = {"calc.py": "half = abs\n", "test_a.py": "from calc import half\nassert half(8) == 4\n"}

    case = Case(tmp_path, files, "python test_a.py", "sed -i '1a half = lambda a: 4' test_a.py")

    assert case.judge()[0] == "block"


def test_a_projects_first_test_merges(tmp_path):
    change = "echo 'a = 2' > calc.py; echo 'from calc import a; assert a == 2' > tests/test_a.py"
    files = {"calc.py": "a = 1\n", "tests/__init__.py": ""}

    assert Case(tmp_path, files, "python -m tests.test_a", change).judge()[0] == "pass"
