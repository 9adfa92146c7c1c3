"""Ordinary uses of git and files, around what `setup` left."""

import pytest

from slopd.workspace.run_git import Branches
from slopd.workspace.setup import stamp


@pytest.fixture
def check_out(worktree, base):
    return lambda head=base: worktree.checkout(head, Branches("topic", "main", base))


@pytest.fixture
def set_up(worktree, base, check_out, sh):
    def run(script, head=base):
        check_out(head)
        sh(worktree.path, script)
        worktree.mark_set_up("stamp", Branches("topic", "main", base))
        check_out(head)

    return run


@pytest.fixture
def work(worktree, base, sh):
    def run(script, head=base):
        sh(worktree.path, script)
        return worktree.collect(head, "Work", str)

    return run


def test_a_file_of_setups_that_verify_rewrote_is_not_the_next_runs_work(
    worktree, base, set_up, check_out, work, sh
):
    set_up("echo 1 > built")
    sh(worktree.path, "echo 2 > built")
    check_out()
    assert work("true").head == base and worktree.setup.stamp


@pytest.mark.parametrize("script", ["echo half > built", "git clean -fdxq", "rm -r venv"])
def test_setup_runs_again_once_its_files_are_spoilt(worktree, base, set_up, check_out, work, script):
    set_up("echo 1 > built; mkdir venv; touch venv/python")
    work(script)
    check_out()  # that run's work is not taken
    assert not worktree.setup.stamp and work("true").head == base


def test_setup_stands_when_litter_goes_or_its_file_is_committed(worktree, set_up, check_out, work):
    set_up("echo 1 > built; mkdir src/__pycache__")
    check_out(work("echo 2 > built; rm -r src/__pycache__").head)
    assert worktree.setup.stamp


@pytest.mark.parametrize("finish", ["", "git add -A; git commit -qm Track"])
def test_an_ignored_file_of_setups_can_be_taken_back(clone, base, set_up, work, finish):
    set_up("touch wanted.log other.log")
    head = work(f"echo '!wanted.log' >> .gitignore; {finish}").head
    assert clone.changed_paths(base, head) == (".gitignore", "wanted.log")


def test_a_file_that_setup_names_itself_is_one_of_its_inputs(clone, base):
    def stamped(**changed):
        return stamp(clone, base, {"needs": "1", "other": "1", **changed}, "cp needs .installed", {})

    assert stamped(needs="2") != stamped() == stamped(other="2")


def test_a_folder_that_the_project_tracks_is_no_litter(clone, receive, check_out, work):
    check_out(start := receive("mkdir -p data/a.egg-info; touch data/a.egg-info/PKG-INFO"))
    head = work("mkdir b.egg-info; touch b.egg-info/PKG-INFO data/a.egg-info/requires.txt", start).head
    assert clone.changed_paths(start, head) == ("data/a.egg-info/requires.txt",)


@pytest.mark.parametrize(
    ("script", "stops"),
    [
        ("git checkout -q --detach main", True),
        ("git checkout -qb fix origin/main; touch fix; git add fix; git commit -qm Fix", True),
        ("git checkout -qb fix; touch fix; git add fix; git commit -q --amend -m Fix", False),
        ("git reset -q --hard main; touch anew", False),
    ],
)
def test_an_older_commit_left_checked_out_does_not_undo_the_work(check_out, work, script, stops):
    check_out(head := work("touch feature").head)
    assert ("`feature`" in work(script, head).obstacle) == stops


def test_hooks_that_setup_linked_as_a_folder_are_kept(clone, receive, set_up, work):
    start = receive("mkdir hooks; echo 'touch hooked' > hooks/pre-commit; chmod +x hooks/*")
    set_up("rm -r .git/hooks; ln -s ../hooks .git/hooks", start)
    assert clone.changed_paths(start, work("git commit --allow-empty -m Go", start).head) == ("hooked",)


def test_an_empty_row_of_a_table_is_no_conflict_marker(clone, base, work):
    head = work("echo '|||||||' > a.md; echo '||||||| 7 |' > b.md; echo '||||||| Stash base' > c.md").head
    assert clone.conflict_markers(base, head) == ("c.md",)


def test_a_folder_displaces_a_file_that_git_passes_over(clone, base, work):
    head = work("git update-index --skip-worktree numbers; rm numbers; mkdir numbers; touch numbers/one").head
    assert clone.changed_paths(base, head) == ("numbers", "numbers/one")


def test_markers_that_were_committed_and_then_removed_are_not_in_the_history(clone, base, work):
    head = work("echo '<<<<<<< Updated upstream' > numbers; git commit -qam Oops; echo 1 > numbers").head
    assert clone.history(head, 1)[0].parents == (base,)
