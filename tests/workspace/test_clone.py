import sys

import pytest

from slopd.model.change import Commit, Merged
from slopd.workspace.clone import READ_LIMIT
from slopd.workspace.errors import GitError


def edit(old, new):
    return f"sed 's/^{old}$/{new}/' numbers > new; mv new numbers"


def test_ancestry(clone, base, receive):
    head = receive("echo one > file", message="Add a file")
    assert clone.contains(head, base)
    assert not clone.contains(base, head)
    assert not clone.contains(head, "1" * 40)
    assert clone.history(head, 5) == (
        Commit(head, (base,), "Add a file", "maintainer"),
        Commit(base, (), "Begin", "maintainer"),
    )
    stranger = clone.commit(clone.tree(base), (), "Unrelated")
    assert clone.merge_base(head, stranger) is None
    with pytest.raises(GitError, match="no history in common"):
        clone.change(stranger, head)


def test_read_stays_inside_the_tree(clone, base, receive, tmp_path):
    (tmp_path / "private").write_text("private")
    head = receive(f"ln -s src/app in; ln -s {tmp_path}/private out; ln -s loop loop; seq 99999 > big")
    assert clone.read(head, "in") == clone.read(head, "./src/app") == "app\n"
    assert len(clone.read(head, "big")) == READ_LIMIT
    assert {clone.read(head, path) for path in ("out", "loop", "src", "absent", "../private")} == {None}


def test_a_change_counts_a_rename_as_a_deletion(clone, base, receive):
    head = receive("mv src/app src/moved; echo '++ plus' >> numbers")
    change = clone.change(base, head)
    assert change.paths == clone.changed_paths(base, head) == ("numbers", "src/app", "src/moved")
    assert (change.deleted, change.added_lines, change.removed_lines) == (("src/app",), 2, 1)
    assert clone.change(head, head).paths == ()
    assert "+++ plus" in clone.diff(base, head, 10_000)
    assert "rename to src/moved" in clone.diff(base, head, 10_000)


def test_a_diff_that_is_too_long_leaves_every_folder_its_share_and_marks_each_cut(clone, base, receive):
    generated = "mkdir gen; for n in $(seq 300); do seq $n 500 > gen/$n; done"
    head = receive(f"{generated}; seq 99999 > a.lock; echo needle >> src/app")

    diff = clone.diff(base, head, 20_000)

    assert "+needle" in diff and 18_000 < len(diff.encode()) <= 20_000
    lock = diff.partition("diff --git a/gen")[0]
    assert f"[… {99_999 - lock.count(chr(10) + '+') + 1} more lines of this file's diff" in lock
    assert f"the diffs of these {300 - diff.count('diff --git a/gen')} files are left out] gen/" in diff
    assert "these 302 files are left out" in clone.diff(base, head, 10)


def test_a_clean_update_keeps_a_changes_content_and_moves_its_position(clone, base, receive):
    head = receive(edit(20, "twenty"), "topic")
    moved = receive(edit(2, "") + "; (echo zero; cat numbers) > new; mv new numbers", on=base)
    merged = clone.merge(head, moved, "Update").commit
    assert clone.history(merged, 1) == (Commit(merged, (head, moved), "Update", "slopd"),)
    before, after = clone.change(base, head), clone.change(moved, merged)
    assert before == clone.change(moved, head)
    assert after.content == before.content and after.id != before.id


def test_anything_else_is_another_change(clone, base, receive):
    scripts = [
        edit(20, "20\\\nx"),
        edit(20, "20\\\n x"),
        edit(10, "10\\\nx"),
        edit(20, "20\\\nx") + "; chmod +x numbers",
        r"printf 'a\0b' > binary",
        r"printf 'a\0c' > binary",
        "printf target > link",
        "ln -s target link",
    ]
    assert len({clone.change(base, receive(script, on=base)).id for script in scripts}) == len(scripts)


def test_conflicts_are_named(clone, base, receive):
    ours, theirs = receive(edit(5, "ours"), "topic"), receive(edit(5, "theirs"), on=base)
    assert clone.merge(ours, theirs, "Update") == Merged(None, ("numbers",))
    with pytest.raises(GitError):
        clone.merge(ours, "1" * 40, "Update")


def test_what_a_force_push_took_from_the_base_stays_out(clone, base, receive):
    dropped = receive("echo mistake > mistake")
    head = receive("echo work > work", "topic")
    rewritten = receive("echo better > better", on=base)
    merged = clone.merge(head, rewritten, "Update", base=dropped).commit
    assert clone.history(merged, 1)[0].parents == (head, rewritten)
    assert clone.change(rewritten, merged).paths == ("work",)


def test_conflict_markers(clone, base, receive):
    files = r"printf 'Heading\n=======\n' > a.md; printf '<<<<<<< ours\n=======\n>>>>>>> theirs\n' > 'z z'"
    head = receive(f"{files}; rm numbers; ln -s a.md numbers")
    assert clone.conflict_markers(base, head) == ("z z",)
    assert clone.conflict_markers(head, receive("echo more >> 'z z'")) == ()


def test_an_idle_cycle_starts_no_process(clone, base, receive):
    head = receive("echo one > file")

    def ask():
        pairs = (clone.contains, clone.change, clone.changed_paths, clone.conflict_markers, clone.merge_base)
        answers = [question(base, head) for question in pairs]
        return answers, clone.has(head), clone.history(head, 9), clone.read(head, "absent")

    first, calls = ask(), set()
    sys.setprofile(lambda frame, event, argument: calls.add(frame.f_globals["__name__"]))
    try:
        second = ask()
    finally:
        sys.setprofile(None)
    assert second == first
    assert "slopd.workspace.clone" in calls
    assert "subprocess" not in calls


def test_a_listing_too_long_to_remember_is_still_whole(clone, base, monkeypatch):
    short = clone.entries(base)
    clone.forget_answers()
    monkeypatch.setattr("slopd.workspace.clone._SHORT_LISTING", 10)
    many = {f"{n:0200}": short["numbers"] for n in range(500)}  # more than git writes at once
    rows = "".join(f"{entry[:6]} blob {entry[7:]}\t{name}\n" for name, entry in many.items())

    assert clone.entries(clone.git("mktree", stdin=rows.encode()).text) == many
    assert clone.entries(base) == short and short.keys() == {".gitignore", "numbers", "src/app"}
