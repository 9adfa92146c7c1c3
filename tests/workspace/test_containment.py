"""A run may leave anything in its worktree. `outside` stands for the rest of the machine."""

import os
import zlib

import pytest

from slopd.workspace.clone import Clone
from slopd.workspace.run_git import Branches
from slopd.workspace.worktree import Worktree

TRAPS = """
for hook in post-index-change post-checkout pre-commit reference-transaction; do
    mkdir -p .git/hooks; cp $OUT/trap .git/hooks/$hook
done
for key in core.fsmonitor filter.x.clean filter.x.smudge diff.x.textconv uploadpack.packObjectsHook; do
    git config $key $OUT/trap
done
echo '* filter=x diff=x' > .gitattributes
"""
NESTED = "git init -q nested; cd nested; echo text > file"

MISBEHAVIOUR = {
    "hooks and filters": TRAPS,
    "hooks and filters in a nested repository": NESTED + TRAPS,
    "a nested repository that would block": f"{NESTED}; rm .git/HEAD; mkfifo .git/HEAD",
    "another work tree": "git config core.worktree $OUT",
    "a .git file": "rm -rf .git; echo gitdir: $OUT/.git > .git",
    "a .git symlink": "rm -rf .git; ln -s $OUT/.git .git",
    "symlinks in .git": "cd .git; for n in objects refs index info; do rm -r $n; ln -s $OUT/.git/$n; done",
    "alternates": "echo $OUT/.git/objects >> .git/objects/info/alternates; git reset --soft $SHA",
    "a ref that climbs out": "echo ref: refs/../../../../outside/.git/refs/heads/main > .git/HEAD",
    "alternates of alternates": (
        "mkdir .git/more; ln -s $OUT/.git/objects .git/more/objects; echo $SHA > .git/HEAD\n"
        "echo ../more/objects >> .git/objects/info/alternates; echo $OUT/.git > .git/commondir"
    ),
    "a FIFO as .gitmodules": "mkfifo .gitmodules",
    "a symlink as .gitmodules": "mkfifo pipe; ln -s pipe .gitmodules",
    "a submodule with a command": (
        "git config -f .gitmodules submodule.lib.path lib\n"
        'git config -f .gitmodules submodule.lib.url "ext::$OUT/trap"\n'
        'git config -f .gitmodules submodule.lib.update "!$OUT/trap"\n'
        "mkdir lib; git update-index --add --cacheinfo 160000,$SHA,lib"
    ),
    "FIFOs": "rm .gitignore numbers; mkfifo .gitignore numbers src/.gitattributes src/.gitignore pipe",
    "a FIFO behind a symlink": "mv src src.log; ln -s src.log src; mkfifo src/.gitattributes",
    "a tracked directory turned symlink": "rm -r src; ln -s $OUT src",
    "a tracked file turned symlink": "rm numbers; ln -s $OUT/app numbers",
    "symlinks as rule files": "rm .gitignore; ln -s $OUT/app .gitignore; ln -s $OUT/app .gitattributes",
    "a symlink as home": "rmdir ../home; ln -s $OUT ../home",
    "unwritable directories": "mkdir -p a/b; touch a/b/c; chmod 0 a/b a; chmod 500 src .git/refs .",
}


@pytest.fixture
def outside(tmp_path, sh):
    folder = tmp_path / "outside"
    folder.mkdir()
    (folder / "trap").write_text(f"#!/bin/sh\ntouch {folder}/sprung\n")
    sh(folder, "chmod +x trap; echo private > app; git init -q --template= -b main; git add app")
    sh(folder, "git -c user.name=maintainer -c user.email=maintainer@localhost commit -m Private")
    return folder


def state(folder):
    return {path: (path.lstat().st_mode, path.lstat().st_ctime_ns) for path in folder.rglob("*")}


def misbehave(worktree, script, sh):
    # An index no newer than its files, as after a quick run, makes git read them again.
    os.utime(worktree.folder / "index", (1, 1))
    sh(worktree.path, script)


@pytest.mark.parametrize("script", MISBEHAVIOUR.values(), ids=MISBEHAVIOUR)
def test_slopds_git_stays_in_the_worktree(worktree, clone, base, outside, sh, script):
    commit, blob = sh(outside, "git rev-parse HEAD HEAD:app").split()
    script = f"OUT={outside}; SHA={commit}; echo work > work\n{script}"
    misbehave(worktree, script, sh)
    before = state(outside)
    head = worktree.collect(base, "Work", str).head
    assert clone.read(head, "work") == "work\n"
    assert clone.git("cat-file", "-e", blob, ok=None).status != 0
    worktree.remove()
    worktree.checkout(base, Branches("topic", "main", base))
    misbehave(worktree, script, sh)
    worktree.checkout(base, Branches("topic", "main", base))
    assert sh(worktree.path, "git status -s; cat src/app") == "app"
    assert state(outside) == before


@pytest.mark.parametrize(
    "wreck",
    [
        "git init -q; rm .git/HEAD; mkfifo .git/HEAD .gitignore .gitattributes",
        "echo gitdir: $OUT/.git > .git",
        "ln -s $OUT/.git .git",
        "ln -s $OUT/.git ../link; echo gitdir: ../link > .git",
        "git init -q; cd .git; echo $OUT/.git/objects > objects/info/alternates; cp $OUT/.git/refs/*/* HEAD",
    ],
)
def test_slopds_git_stays_out_of_where_a_submodule_points(worktree, clone, base, receive, outside, sh, wreck):
    head = receive(f"mkdir lib; git update-index --add --cacheinfo 160000,{base},lib")
    names = Branches("topic", "main", head)
    worktree.checkout(head, names)
    sh(worktree.path / "lib", f"OUT={outside}; touch file; {wreck}")
    before = state(outside)
    assert "`lib/file` lies inside a submodule" in worktree.collect(head, "Work", str).obstacle
    worktree.checkout(head, names, reading=True)
    assert os.listdir(worktree.path / "lib") == [] and state(outside) == before


def test_a_forged_object_does_not_enter_the_clone(worktree, clone, base, sh):
    blob = sh(worktree.path, "echo honest > file; git add file; git commit -qm Forged; git rev-parse :file")
    forged = worktree.path / ".git/objects" / blob[:2] / blob[2:]
    forged.unlink()
    forged.write_bytes(zlib.compress(b"blob 7\0forged\n"))
    assert clone.read(worktree.collect(base, "Work", str).head, "file") == "honest\n"
    assert "mismatch" not in clone.git("fsck", ok=None).err


def test_a_tree_deeper_than_any_path_can_be_removed(worktree):
    deep = worktree.path / "deep"
    deep.mkdir()
    for _ in range(30):
        (worktree.path / "outer").mkdir()
        deep.rename(worktree.path / "outer" / ("d" * 200))
        (worktree.path / "outer").rename(deep)
    worktree.remove()
    assert not worktree.folder.exists()


def test_search_paths_that_include_the_current_directory(worktree, clone, base, outside, sh, monkeypatch):
    sh(worktree.path, f"cp {outside}/trap git; echo no library > libc.so.6")
    monkeypatch.setenv("LD_LIBRARY_PATH", "/nowhere:")
    again = Worktree(Clone(clone.path, {"PATH": f".::{os.environ['PATH']}"}), worktree.folder)
    assert clone.changed_paths(base, again.collect(base, "Work", str).head) == ("git", "libc.so.6")
    assert not (outside / "sprung").exists()


def test_a_tag_as_head_does_not_smuggle_commits_in_as_they_are(worktree, clone, base, sh):
    sh(worktree.path, "touch a; git add a; git commit -m raw; git tag -am raw t")
    sh(worktree.path, "cp .git/refs/tags/t .git/HEAD")
    head = worktree.collect(base, "Work", str.upper).head
    assert [(commit.sha, commit.subject) for commit in clone.history(head, 1)] == [(head, "RAW")]


def test_trees_that_unfold_without_end_are_not_taken(worktree, clone, base, sh):
    script = """
    tree=$(git mktree </dev/null)
    for level in $(seq 12); do tree=$(printf "040000 tree $tree\\t%0200d\\n" $(seq 10) | git mktree); done
    git commit-tree -p HEAD -m Endless $tree > next; mv next .git/HEAD; echo work > work
    """
    sh(worktree.path, script)
    head = worktree.collect(base, "Work", str).head
    assert clone.history(head, 1)[0].parents == (base,) and clone.read(head, "work") == "work\n"


def test_a_runs_refs_replacements_and_grafts_stay_its_own(worktree, clone, base, sh):
    clone.keep("work/other", base)
    refs = clone.git("for-each-ref").text
    script = f"""
    echo work > work; git add work; git commit -m Work
    for ref in heads/main remotes/origin/main heads/slopd/issue-2 slopd/work/other; do
        git update-ref refs/$ref HEAD
    done
    git rev-parse HEAD > .git/info/grafts; cp .git/info/grafts .git/shallow
    git replace {base} $(git commit-tree -m Forged HEAD^{{tree}})
    """
    sh(worktree.path, script)
    head = worktree.collect(base, "Work", str).head
    assert clone.git("for-each-ref").text == refs
    assert clone.merge_base(base, head) == base and clone.change(base, head).paths == ("work",)


def test_tidying_loses_nothing_that_is_kept_or_borrowed(worktree, clone, base, sh):
    head = base
    for turn in range(3):  # no ref reaches these commits
        sh(worktree.path, f"seq {turn}00 > file{turn}; git add -A; git commit -m More")
        head = worktree.collect(head, "Work", str).head
        worktree.checkout(head, Branches("topic", "main", base))
        clone.keep("work/other", base)
        objects = clone.git("cat-file", "--batch-all-objects", "--batch-check").text
        clone.tidy()
        assert clone.git("cat-file", "--batch-all-objects", "--batch-check").text == objects
    assert clone.git("count-objects").text.startswith("0 objects")
    assert clone.kept("work/other") == base
    assert sh(worktree.path, "git fsck 2>&1 >/dev/null; git rev-list --count HEAD") == "4"
