"""What merges is what the agent meant, however it used git."""

import subprocess

import pytest

from slopd.rules.core.explain import explain
from tests.support.git_operations import BASE, script_for
from tests.support.world import FILES, WORK, report

LFS = "*.bin filter=lfs diff=lfs merge=lfs -text\n"
POINTER = (  # of the five bytes "data\n"
    "version https://git-lfs.github.com/spec/v1\n"
    "oid sha256:6667b2d1aab6a00caa5aee5af8ad9f1465e567abf1c209d15727d57b3e8f6e5f\nsize 5\n"
)
HANG = 'touch "$here/hanging"; sleep 600'
STASH_CLASH = """echo mine > app.txt; git stash -q; echo other > app.txt; git commit -qam Other
git stash pop || true"""


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def pushed_paths(world):
    world.issue()
    head = world.run("waiting_ci", ci=False).work.head
    assert world.pull().head_sha == head
    before, after = world.repo.git.files(world.repo.tip()), world.repo.git.files(head)
    return sorted(path for path in {*before, *after} if before.get(path) != after.get(path))


def pushed(world, path):
    return world.repo.read(path, "slopd/issue-1")


def saved(world, path):
    """Each version of a file that some ref of slopd's holds."""
    clone = world.daemon.repos["owner/name"].clone
    commits = clone.git("rev-list", "--glob=refs/slopd").text.split()
    return {clone.read(commit, path) for commit in commits}


def restart_during_the_run(world):
    world.step(wait=False)
    world.await_file("hanging")
    world.stop()


def test_the_agent_may_untrack_a_file_and_move_markers_that_the_base_holds(world):
    world.repo.commit(
        "main", {"local.cfg": "mine\n", "sample": "<<<<<<< ours\na\n=======\nb\n>>>>>>> theirs\n"}
    )
    untrack = "git rm -q --cached local.cfg; echo local.cfg > .gitignore; git commit -qm Go"
    world.agent("implement", f"{untrack}; git mv sample moved")

    assert pushed_paths(world) == [".gitignore", "local.cfg", "moved", "sample"]


def test_only_setups_own_files_are_left_out_whether_or_not_the_agent_commits(world):
    world.configure({"setup": "mkdir -p docs/_build; echo built > docs/_build/index.html"})
    world.agent("implement", "echo guide > docs/guide.md; git add -A; git commit -qm Go; touch docs/more")

    assert pushed_paths(world) == ["docs/guide.md", "docs/more"]


def test_a_file_that_git_would_normalise_is_no_change_until_somebody_touches_it(world):
    scripts = ["true", "touch run.bat", "git add -A; git commit -m Nothing || true"]
    world.repo.commit("main", {".gitattributes": "*.bat text eol=crlf\n", "run.bat": "echo\r\n"})
    world.agent("implement", *scripts)
    issues = [world.issue() for _ in scripts]

    world.run()

    ends = [(worker.status, explain(worker.reason).text) for worker in map(world.worker, issues)]
    assert ends == [("failed", "The agent changed nothing.")] * 3


def test_run_time_litter_is_no_change(world):
    world.repo.commit("main", {"module.py": ""})
    world.agent("implement", "python3 -c 'import module'; test -d __pycache__ && git add -A")
    world.issue()

    assert explain(world.run("failed").reason).text == "The agent changed nothing."


def test_an_interrupted_run_resumes_with_its_git_state(world):
    world.agent("implement", f"echo first > app.txt; git stash -q; touch second; {HANG}", "git stash pop")
    world.issue()
    restart_during_the_run(world)

    world.run("waiting_ci", ci=False)

    assert (pushed(world, "app.txt"), pushed(world, "second")) == ("first\n", "")
    assert "was interrupted" in world.prompts("implement")[1]


def test_a_run_that_asked_a_question_resumes_with_its_git_state(world):
    ask = report(outcome="question", summary="Shall I?")
    world.agent("implement", f"echo first > app.txt; git stash -q\n{ask}", "git stash pop")
    world.issue()
    world.run("waiting_answer")
    world.command("answer", 1, text="Yes.")

    world.run("waiting_ci", ci=False)

    assert pushed(world, "app.txt") == "first\n"


def test_a_stash_is_saved_before_its_worktree_goes(world):
    world.agent("implement", "echo stashed > app.txt; git stash -q")
    world.issue()

    assert world.run().status == "failed"
    assert "stashed\n" in saved(world, "app.txt")


def test_what_git_cannot_carry_stops_the_worker_with_its_work_saved_and_a_retry_starts_clean(world):
    obstacles = {
        "conflict markers to `app.txt`": STASH_CLASH,
        "`model.bin` is under Git LFS": "echo data > model.bin",
        "`a.secret` is under the filter git-crypt": "echo plain > a.secret",
        "`vendor` is a git repository": "git init -q vendor; echo code > vendor/code",
        "middle of a rebase": "git add -A; git commit -qm One; git rebase -q -x false HEAD~ || true",
    }
    world.repo.commit("main", {".gitattributes": f"{LFS}*.secret filter=git-crypt\n"})
    world.issue()
    for turn, (words, script) in enumerate(obstacles.items()):
        world.agent("implement", f"echo {turn} >> work; {script}")

        assert words in explain(world.run("failed").reason).text

        assert world.repo.branches() == ["main"] and f"{turn}\n" in saved(world, "work")
        world.command("retry", 1)
    world.agent("implement", "touch clean")
    world.run("waiting_ci", ci=False)
    assert (pushed(world, "work"), pushed(world, "clean")) == (None, "")


def test_no_role_pushes_conflict_markers(world):
    world.agent("implement", f"{WORK}; touch broken")
    world.agent("fix_ci", f"rm broken; {STASH_CLASH}")
    world.issue()

    assert "conflict markers" in explain(world.run("failed").reason).text
    assert world.repo.read("app.txt", "slopd/issue-1") == FILES["app.txt"]


def test_lfs_files_that_setup_pulled_stay_pulled_and_merge_as_pointers(world):
    world.repo.commit("main", {".gitattributes": LFS, "model.bin": POINTER})
    world.configure({"setup": "echo data > model.bin", "verify": "grep -x data model.bin"})
    world.agent("implement", "cp model.bin copy.bin")

    assert pushed_paths(world) == ["copy.bin"] and pushed(world, "copy.bin") == POINTER


@pytest.mark.parametrize(
    ("verify", "altered"),
    [
        ("echo mended > issue-1.txt", "issue-1.txt"),
        ("test ! -e issue-1.txt || echo generated > app.txt", "app.txt"),
    ],
    ids=["the change", "another file"],
)
def test_a_commit_that_is_not_what_verify_judged_is_not_pushed(world, verify, altered):
    world.configure({"verify": verify})
    world.issue()

    assert f"`verify` altered `{altered}`" in explain(world.run("failed").reason).text
    assert world.repo.branches() == ["main"]


def test_what_verify_rewrites_on_the_base_too_is_explained(world):
    world.configure({"verify": "date +%N > app.txt; touch report.xml"})

    assert pushed_paths(world) == ["issue-1.txt"]


def test_a_binary_conflict_is_unresolved_until_a_resolver_chooses(world):
    world.configure(limits={"attempts": 2})
    world.agent("implement", r"printf 'ours\0' > picture")
    world.agent("resolve_conflict", "exit 1", "git add -A; exit 1", "true")
    world.issue()
    world.run("implementing")
    world.repo.commit("main", {"picture": "theirs\0"})

    assert world.run("failed") and len(world.prompts("resolve_conflict")) >= 3

    world.agent("resolve_conflict", "git checkout --theirs picture; touch note")
    world.command("retry", 1)
    world.run("waiting_ci")
    assert pushed(world, "picture") == "theirs\0"


def test_a_crashed_run_has_answered_nothing(world):
    world.configure(limits={"attempts": 1})
    world.agent("address", "touch half; exit 1")
    world.issue_with_pull()
    world.repo.comment(2, "Not like this.", by="writer")

    assert world.run().status == "failed"
    assert not any("Changed in" in comment.body for comment in world.pull().comments)

    world.agent("address", "touch whole")
    world.command("retry", 1)
    world.run("in_address")
    world.step()
    assert [world.repo.read(name, "slopd/issue-1") for name in ("half", "whole")] == [None, ""]


def test_crashed_work_and_a_crashed_repair_are_made_again_without_what_they_left(world):
    world.configure({"verify": "test ! -e broken"})
    world.agent("implement", "touch half-work; exit 1", "touch work broken")
    world.agent("fix_verify", "rm broken; touch half-repair; exit 1", "rm broken; touch repair")

    assert pushed_paths(world) == ["repair", "work"]


def test_a_repair_that_timed_out_is_not_pushed_by_a_retry(world):
    world.configure({"verify": "test ! -e broken"})
    world.agent("implement", f"{WORK}; touch broken")
    world.agent("fix_verify", f"rm broken; touch half; {HANG}", "rm broken")
    world.issue()
    world.step(3)  # implement, verify, and verify on the base
    world.step(wait=False)
    world.await_file("hanging")
    world.clock.advance(24 * 3600)
    world.run("failed")
    world.step()

    world.command("retry", 1)
    world.run("waiting_ci", ci=False)

    assert pushed(world, "half") is None and "" in saved(world, "half")


def test_random_operations_merge_as_plain_git_would_commit_them(world):
    """tests/workspace/test_like_plain_git.py tries many more seeds, as far as the commit."""
    copy = world.scripts / "copy"
    for script in (BASE, script_for(100), script_for(101)):
        world.agent("implement", f"{script}\nrm -rf {copy}; cp -a . {copy}")

        world.run("merged", issue=world.issue())

        plain = subprocess.check_output(
            "git add -A 2>/dev/null; git write-tree", shell=True, cwd=copy, text=True
        )
        assert world.daemon.repos["owner/name"].clone.tree(world.repo.tip()) == plain.strip(), script
