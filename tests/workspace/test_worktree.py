import os
import sys

import pytest

from slopd.workspace.errors import GitError
from slopd.workspace.files import delete
from slopd.workspace.run_git import Branches


def collect(worktree, head, merging=None):
    return worktree.collect(head, "The rest", lambda text: text.replace("@", ""), merging).head


def check_out(worktree, head, base, merging=None):
    worktree.checkout(head, Branches("slopd/issue-1", "main", base), merging)


def subjects(clone, head):
    return [commit.subject for commit in clone.history(head, 9)]


def test_git_works_for_the_agent(worktree, base, sh):
    assert sh(worktree.path, "git status -sb; git remote; git fsck") == "## slopd/issue-1"
    assert sh(worktree.path, "git rev-parse HEAD main origin/main").split() == [base] * 3
    assert worktree.home.is_dir() and worktree.tmp.is_dir()
    assert collect(worktree, base) == base


@pytest.mark.parametrize("afterwards", ["", "git gc -q", "git checkout -q --detach"])
def test_the_agents_commits_are_kept_with_clean_messages(worktree, clone, base, sh, afterwards):
    clone.identity = ("maintainer's bot", "bot@localhost")
    sh(worktree.path, f"echo 1 > one; git add one; git commit -m 'Ask @writer'; {afterwards}")
    sh(worktree.path, "echo 2 > two; echo noise > run.log; rm numbers; chmod +x src/app")
    head = collect(worktree, base)
    assert subjects(clone, head) == ["The rest", "Ask writer", "Begin"]
    assert clone.history(head, 1)[0].author == "maintainer's bot"
    assert clone.changed_paths(base, head) == ("numbers", "one", "src/app", "two")
    assert collect(worktree, head) == head


@pytest.mark.parametrize(
    "wreck",
    [
        "git commit -qa --amend -m Rewritten",
        "git checkout -q --orphan other; git commit -qam Orphan",
        "rm -rf .git",
        "git commit -qam Lost; rm -rf .git/objects",
        "echo rubbish > .git/index; echo rubbish > .git/HEAD",
        "rm -rf .git/*; mkfifo .git/HEAD .git/index .git/objects .git/config .git/packed-refs",
    ],
)
def test_the_files_count_when_the_history_does_not(worktree, clone, base, sh, wreck):
    sh(worktree.path, f"echo better > src/app; {wreck}")
    head = collect(worktree, base)
    assert subjects(clone, head) == ["The rest", "Begin"]
    assert clone.changed_paths(base, head) == ("src/app",)
    check_out(worktree, head, base)
    assert sh(worktree.path, "git status -s; git rev-parse HEAD") == head


def test_an_agents_merge_of_the_base_does_not_copy_its_commits(worktree, clone, base, receive, sh):
    moved = receive("echo theirs > theirs")
    check_out(worktree, base, moved)
    sh(worktree.path, "echo 1 > one; git add one; git commit -m One; git merge --no-edit origin/main")
    head = collect(worktree, base)
    assert clone.history(head, 1)[0].parents[1] == moved
    assert clone.change(moved, head).paths == ("one",)


def test_force_added_files_count(worktree, clone, base, sh):
    sh(worktree.path, "echo 1 > wanted.log; echo 2 > other.log; git add -f wanted.log")
    assert clone.changed_paths(base, collect(worktree, base)) == ("wanted.log",)
    check_out(worktree, base, base)
    assert [path.name for path in worktree.path.glob("*.log")] == ["other.log"]


def test_odd_names(worktree, clone, base, sh):
    names = [b"with space", b"new\nline", b"-rf", b":(glob)*", b'"quoted"', b"dir [x]/*"]
    names += [b"caf\xe9"] * (sys.platform == "linux")
    (worktree.path / "dir [x]").mkdir()
    for name in names:
        (worktree.path / os.fsdecode(name)).write_text("text")
    head = collect(worktree, base)
    assert set(clone.change(base, head).paths) == {name.decode(errors="backslashreplace") for name in names}
    assert clone.read(head, "new\nline") == "text"
    check_out(worktree, base, base)
    assert sh(worktree.path, "git status -s") == ""
    check_out(worktree, head, base)
    assert all((worktree.path / os.fsdecode(name)).exists() for name in names)


def test_checkout_resets_all_but_ignored_files(worktree, base, sh):
    sh(worktree.path, "echo 1 > run.log; mkdir -p a/b; touch a/b/c ../home/session ../index.lock")
    sh(worktree.path, "echo a > .gitignore; rm -r src numbers; touch src; mkdir numbers; touch numbers/x")
    sh(worktree.path, "echo '* text eol=crlf' > .gitattributes; git init -q nested")
    check_out(worktree, base, base)
    assert sorted(os.listdir(worktree.path)) == [".git", ".gitignore", "numbers", "run.log", "src"]
    assert (worktree.path / "src/app").read_bytes() == b"app\n"
    assert (worktree.home / "session").exists()


@pytest.fixture
def set_up(worktree, base, sh):
    sh(worktree.path, "mkdir venv empty; touch venv/python 'src/gen [1]' setup.log")
    worktree.mark_set_up("stamp", Branches("slopd/issue-1", "main", base))
    check_out(worktree, base, base)


@pytest.mark.parametrize(
    "add", ["git add -A; git status -s | grep -c . | grep -x 1", "rm .git/slopd*; git add -A"]
)
def test_what_setup_left_is_kept_and_not_committed(worktree, clone, base, set_up, sh, add):
    assert worktree.setup.stamp == "stamp" and (worktree.path / "empty").is_dir()
    sh(worktree.path, f"touch venv/later a.pyc; echo > .gitignore; {add}; git commit -m Everything")
    head = collect(worktree, base)
    assert {clone.changed_paths(base, commit.sha) for commit in clone.history(head, 9)} == {
        (".gitignore",),
        (),
    }
    delete(worktree.path)
    assert not worktree.setup.stamp
    check_out(worktree, base, base)
    assert not worktree.setup.stamp


def test_a_file_is_no_longer_setups_once_it_is_rewritten_or_added_by_force(worktree, clone, base, set_up, sh):
    sh(worktree.path, "echo mine | tee src/gen*; git add -f setup.log; touch empty/new")
    assert clone.changed_paths(base, collect(worktree, base)) == ("empty/new", "setup.log", "src/gen [1]")


@pytest.mark.parametrize("loss", ["rm -rf tree", "rm -rf tree; mkdir tree", "mv tree old; ln -s old tree"])
def test_a_missing_tree_is_no_deletion(worktree, base, sh, loss):
    sh(worktree.folder, loss)
    with pytest.raises(GitError, match="is gone"):
        collect(worktree, base)
    check_out(worktree, base, base)
    assert collect(worktree, base) == base


def test_half_a_checkout_is_no_deletion(worktree, clone, base, receive):
    head = receive("echo one > one")
    blob = clone.git("rev-parse", f"{head}:one").text
    (clone.path / "objects" / blob[:2] / blob[2:]).unlink()
    with pytest.raises(GitError):
        check_out(worktree, head, base)
    with pytest.raises(GitError, match="not checked out completely"):
        collect(worktree, head)


def test_old_files_are_not_committed_over_a_newer_head(worktree, receive):
    with pytest.raises(GitError, match="the worktree holds"):
        collect(worktree, receive("echo one > one"))


@pytest.mark.parametrize("hide", ["chmod 0 src/app src numbers .git .", "git sparse-checkout set other"])
def test_hidden_files_are_no_deletion(worktree, base, sh, hide):
    sh(worktree.path, hide)
    assert collect(worktree, base) == base


@pytest.fixture
def conflict(worktree, base, receive):
    head = receive("echo ours > src/app", "topic")
    other = receive("echo theirs > src/app; echo new > new", on=base)
    check_out(worktree, head, other, merging=other)
    return head, other


def test_a_conflict_is_a_real_merge_for_the_agent(worktree, clone, conflict, sh):
    head, other = conflict
    assert sh(worktree.path, "git status -s; git rev-parse MERGE_HEAD") == f"A  new\nUU src/app\n{other}"
    assert clone.conflict_markers(other, collect(worktree, head, other)) == ("src/app",)


@pytest.mark.parametrize("finish", ["", "git commit -a --no-edit", "git reset", "rm -rf .git"])
def test_a_resolved_conflict_is_one_merge_commit(worktree, clone, conflict, sh, finish):
    head, other = conflict
    sh(worktree.path, f"echo both > src/app; {finish}")
    merged = collect(worktree, head, other)
    assert clone.history(merged, 1)[0].parents == (head, other)
    assert (clone.read(merged, "src/app"), clone.read(merged, "new")) == ("both\n", "new\n")


@pytest.mark.parametrize("drop", ["git merge --abort", "git merge --abort; git merge -s ours main -m Ours"])
def test_the_other_side_is_never_dropped(worktree, clone, conflict, sh, drop):
    head, other = conflict
    sh(worktree.path, drop)
    assert collect(worktree, head, other) == head
    sh(worktree.path, "echo edited > src/app")
    assert clone.history(collect(worktree, head, other), 1)[0].parents == (head,)


def test_keeping_our_side_of_the_only_conflict_is_a_merge(worktree, clone, base, receive, sh):
    head, other = receive("echo ours > src/app", "topic"), receive("echo theirs > src/app", on=base)
    check_out(worktree, head, other, merging=other)
    sh(worktree.path, "git checkout --ours src/app")
    assert clone.history(collect(worktree, head, other), 1)[0].parents == (head, other)
