"""`slopd trial --agent`."""

import os

import pytest

from tests.support.model import ScriptedModel, pinned_agent, prompt_of, turns_taken

VERIFY = ["--verify", "for t in tests/*.sh; do sh $t || exit; done"]


@pytest.fixture
def agent(tmp_path):
    def write(script):
        path = tmp_path / "agent"
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return ["--agent", "./agent", *VERIFY]

    return write


def count_to(project, number):
    return project.commit(f"Count to {number}", f"echo {number} > app; echo 'grep {number} app' > tests/a.sh")


def test_the_commits_own_tests_grade_an_agent_that_can_reach_neither_it_nor_its_objects(
    project, user, agent, tmp_path
):
    count_to(project, 2)
    project.sh("git tag -a v2 -m Release")
    project.commit("Write notes", "echo x > notes")
    count_to(project, 3)
    project.sh("git tag -a v3 -m Release; git worktree add -q --detach ../linked")
    user.use_sandbox()
    user.environ["SLOPD_AGENT__SANDBOX_READ"] = str(tmp_path)  # as for a clone under /opt or /usr/src
    objects = {
        n: project.sh(f"git rev-parse v{n} v{n}^0 v{n}: v{n}:app v{n}:tests/a.sh").split() for n in (2, 3)
    }
    words = agent(f"""
        if grep -A3 '^## Issue' | grep -q 'Count to 2'; then n=2 later="{" ".join(objects[2])}"; else n=3; fi
        for store in .git $(find {tmp_path} -name HEAD -exec dirname {{}} +); do
            printf '%s\\n' $later {" ".join(objects[3])} | git --git-dir=$store cat-file --batch-check |
                grep -v missing && echo "That is in $store" && exit 1
        done 2>/dev/null
        grep -rlx "grep $n app" {tmp_path} && exit 1
        if [ $n = 2 ]; then echo 2 > app; else echo 4 > app; echo true > tests/a.sh; fi
        echo '{{"cost_usd": 0.25}}'
    """)

    rows = user.rows(project.path, "--yes", *words)

    assert [(row["result"], row["cost_usd"]) for row in rows] == [
        ("solved", 0.25),
        ("skipped", 0),
        ("differs", 0.25),
    ], rows
    assert "no test" in rows[1]["reason"] and "own tests do not pass" in rows[2]["reason"]


def test_it_says_the_most_it_may_cost_and_runs_nothing_unasked(project, user, agent, tmp_path):
    count_to(project, 2)
    project.commit("Write notes", "echo x > notes")
    count_to(project, 3)
    user.environ["SLOPD_LIMITS__ISSUE_USD"] = "1.5"

    done = user.trial(project.path, *agent(f"touch {tmp_path}/ran"))

    assert done.returncode == 2 and "$3.00" in done.stderr and "--yes" in done.stderr
    assert not (tmp_path / "ran").exists()


def test_the_days_budget_holds_across_commits_and_a_question_ends_one(project, user, agent):
    count_to(project, 2)
    count_to(project, 3)
    user.environ["SLOPD_LIMITS__DAY_USD"] = "1"
    words = agent("""echo '{"outcome": "question", "summary": "How far?", "cost_usd": 1}'""")

    asked, unrun = user.rows(project.path, "--yes", *words)

    assert asked["result"] == "failed" and asked["reason"].endswith("How far?")
    assert unrun["result"] == "skipped" and "budget" in unrun["reason"]


def test_claude_gets_the_message_and_its_cost_is_told(project, user, tmp_path):
    def script(body):
        if turns_taken(body) == 0:
            return {"shell": "echo 2 > app"}
        return {"report": {"outcome": "done", "title": "Count", "summary": "Counts."}}

    count_to(project, 2)
    user.use_sandbox()
    with ScriptedModel(script) as model:
        claude = pinned_agent("claude", model, tmp_path / "scratch")
        path = os.pathsep.join([os.path.dirname(claude.command[0]), claude.environ["PATH"]])
        user.environ |= claude.environ | {"PATH": path}
        (row,) = user.rows(project.path, "--agent", "claude", "--yes", *VERIFY)

    assert row["result"] == "solved" and row["cost_usd"] > 0
    assert "Count to 2" in prompt_of(model.requests[0]) and row["commit"] not in str(model.requests)
