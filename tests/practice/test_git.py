import os
import random

import pytest

from slopd.practice.git import BareRepo


def test_git_needs_a_valid_token_and_write_access_to_push(repo, clone):
    assert clone("nobody", token="wrong").cloned.returncode
    work = clone("stranger")
    work.commit("a.txt", "a")
    assert "denied to stranger" in work.push("topic").stderr
    assert repo.branches() == ["main"]


def test_a_push_moves_the_pull_request_and_starts_ci(forge, pull, repo, clone):
    work = clone("writer")
    work.git("switch", pull.head_ref)
    sha = work.commit("large.txt", random.Random(0).randbytes(1_200_000).hex())  # git sends it in chunks
    assert work.push(pull.head_ref).returncode == 0
    repo.run_ci()
    assert pull.head_sha == repo.ci_runs[-1].sha == sha
    assert work.git("ls-remote", "origin", "refs/pull/2/head").stdout.startswith(sha)
    assert (forge.requests, repo.audit()) == ([], [])


def test_a_fetch_sees_what_people_pushed_even_after_a_rename(repo, clone):
    work = clone("writer")
    sha = repo.commit("main", {"deep/é.txt": "é"})
    repo.rename("owner/new")
    assert work.git("pull").returncode == 0
    assert work.git("rev-parse", "HEAD").stdout.strip() == sha
    assert (work.path / "deep/é.txt").read_text() == repo.read("deep/é.txt") == "é"


def test_only_those_who_may_bypass_push_to_a_protected_base(repo, clone):
    repo.protect()
    writer, admin = clone("writer"), clone("maintainer")
    writer.commit("a.txt", "a")
    assert "GH006" in writer.push("main").stderr
    sha = admin.commit("b.txt", "b")
    assert admin.push("main").returncode == 0
    admin.git("reset", "--hard", "HEAD~")
    assert "Cannot force-push" in admin.push("main", "--force").stderr
    repo.add_ruleset()
    admin.git("pull")
    admin.commit("c.txt", "c")
    assert "GH013" in admin.push("main").stderr
    assert (repo.tip(), repo.audit()) == (sha, ["push straight to the base main"])


def test_workflows_need_their_scope_unless_another_branch_has_the_file(repo, clone):
    work = clone("writer", workflow=False)
    work.commit(".github/workflows/ci.yml", "on: push")
    wording = "to create or update workflow `.github/workflows/ci.yml` without `workflow` scope"
    assert wording in work.push("topic").stderr
    repo.commit("other", {".github/workflows/ci.yml": "on: push"})
    assert work.push("topic").returncode == 0


def test_the_reply_to_a_push_can_be_lost(forge, repo, clone):
    work = clone("writer")
    sha = work.commit("a.txt", "a")
    forge.fail("POST", "git-receive-pack", "lost")
    work.push("topic")
    assert repo.tip("topic") == sha
    assert 0 in [record.status for record in forge.transfers]


@pytest.mark.parametrize(
    ("name", "headers", "message"),
    [
        ("Zoë von Ö", "", "Subject\n\nauthor x <y> 1 +0000\n\n"),
        ("writer", "", ""),
        ("writer  ", "", "Spaces\n"),
        ("writer", "encoding ISO-8859-1\n", "Caf\udce9\n"),
        ("writer", "gpgsig -----BEGIN\n more\n", "Signed\n"),
    ],
)
def test_a_commit_reads_the_same_from_its_own_file_as_from_a_pack(
    repo, tmp_path, monkeypatch, name, headers, message
):
    git, first = repo.git, repo.tip()
    second = repo.commit("main", {"more.txt": "x"})
    people = f"author {name} <a@example.com> 1700000000 -0330\ncommitter other <> 1700000060 +0100\n"
    text = f"tree {git.commit(first).tree}\nparent {second}\nparent {first}\n{people}{headers}\n{message}"
    sha = git.run("hash-object", "-w", "-tcommit", "--stdin", stdin=os.fsencode(text)).decode().strip()
    packed = BareRepo(tmp_path / "packed", "main")
    packed.copy_objects(git.path / "objects", [sha])
    if not headers and name == name.strip():  # the plain ones need no git
        monkeypatch.setattr(git, "run", None)

    assert git.commit(sha) == packed.commit(sha)
    assert (git.commit(sha).parents, git.commit(sha).author.name) == ((second, first), name.strip())
