"""`slopd trial` with the scripted agent."""

import os
import signal
from contextlib import suppress

import psutil

from slopd.daemon import boot
from slopd.daemon.workers import settle
from slopd.onboarding.trial import stage
from slopd.onboarding.trial.replay import Request, prepared
from slopd.onboarding.trial.script import write_script
from slopd.settings.home import Home
from slopd.store.tries import Try, last_try
from slopd.workspace.files import delete
from tests.support.app import key_pair
from tests.support.forked import Slopd
from tests.support.world import wait_until

ODD_FILES = r"""
printf '\000\377' > blob.bin; chmod +x app; ln -s app link; git mv moved 'sp ace'
printf 'a\r\nb\r\n' > dos.txt; echo x > "$(printf 'new\nline\377')"; echo x > ./-rf; echo x > '*'
rm swap; mkdir swap; echo x > swap/inner; echo x > kept.log; git add -f kept.log
git rm -q --cached local.cfg; echo local.cfg >> .gitignore
"""


def snapshot(folder):
    files = (path for path in folder.rglob("*") if not path.is_symlink())
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in files}


def test_every_kind_of_change_merges_in_the_sandbox_and_the_clone_is_untouched(project, user):
    project.commit(
        "Prepare", "echo '*.log' > .gitignore; for f in moved swap local.cfg; do echo $f > $f; done"
    )
    odd = project.commit("Odd files", ODD_FILES)
    project.sh("git checkout -qb side HEAD~")
    project.commit("On a branch", "echo x > side")
    project.sh("git checkout -q trunk; git merge -q --no-ff -m 'Merge side' side")
    project.commit("Nothing")
    project.sh("echo dirty > app; git add app; echo dirtier > app; echo x > untracked")
    before = snapshot(project.path)
    user.use_sandbox()

    outside = f"test ! -e {project.path}"
    rows = user.rows(project.path / "tests", "--last", "3", "--setup", "touch made", "--verify", outside)

    assert [(row["subject"], row["result"], row["reason"]) for row in rows] == [
        ("Odd files", "merged", ""),
        ("Merge side", "merged", ""),
        ("Nothing", "skipped", "It changes no file."),
    ]
    assert list(rows[0]) == ["commit", "subject", "result", "reason", "seconds", "cost_usd"]
    assert (rows[0]["commit"], rows[0]["cost_usd"]) == (odd, 0) and rows[0]["seconds"] > 0
    assert snapshot(project.path) == before and not user.home.exists()


def test_what_needs_a_writer_is_held_with_the_reason(project, user):
    project.commit("CI", "mkdir -p .github/workflows; echo 'on: push' > .github/workflows/ci.yml")
    project.commit("Drop a test", "rm tests/a.sh")
    (project.path / "test.pem").write_text(key_pair("ours")[0])
    project.commit("Renew the key")

    rows = user.rows(project.path, "--last", "4")

    assert [row["result"] for row in rows] == ["skipped", "held", "held", "held"]
    assert "first commit" in rows[0]["reason"]
    assert ".github/workflows/ci.yml" in rows[1]["reason"] and "deletes `tests/a.sh`" in rows[2]["reason"]
    assert "test.pem" in rows[3]["reason"]


def test_a_held_commit_whose_merge_lacks_a_file_differs(project, user, monkeypatch):
    less = project.commit("Part of it", "echo x > AGENTS.md")
    project.sh("echo x > forgotten; git add -A; git commit -q --amend -m Whole")
    project.sh(f"git merge -q -s ours {less}")  # so that the trial has its files
    monkeypatch.setattr(
        stage, "write_script", lambda folder, git, old, _: write_script(folder, git, old, less)
    )
    monkeypatch.setattr("slopd.onboarding.trial.replay.start_logging", lambda *_, **__: None)

    with prepared(Request(project.path), user.environ) as trial:
        outcome = trial.replay(trial.commits[0], lambda _: None)

    assert (outcome.result, outcome.reason) == (
        "differs",
        "What merged differs from the commit in `forgotten`.",
    )


def test_a_failing_command_fails_its_commit_once_and_the_next_starts_afresh(project, user, tmp_path):
    project.commit("Break it", "echo 'echo wanted 2; exit 3' > tests/a.sh")
    project.commit("Leave it broken", "echo 2 > app")
    project.commit("Mend it, and break the set-up", "echo true > tests/a.sh; touch no-setup")
    project.commit("Go on", "echo 3 > app")
    setup, verify = "! ls no-set*", f"echo ran >> {tmp_path}/runs; sh tests/a.sh"

    broken, still, mended, unready = user.results(project.path, "--setup", setup, "--verify", verify)

    for result in (broken, still):
        assert (
            result.startswith("failed: `verify` failed (exit 3) with the change.") and "\nwanted 2" in result
        )
    assert mended.startswith("held")  # it mends the test, not the code
    assert unready.startswith("failed: `setup` failed (exit 1) on its parent.") and unready.endswith(
        "\nno-setup"
    )
    assert (tmp_path / "runs").read_text() == "ran\n" * 4  # once for the proof


def test_the_table_keeps_text_as_text_and_ends_with_what_to_change(project, user):
    project.commit(
        "Fixes #1 [skip ci] @all \x1b[2J[red]\n\n<!-- slopd:diagnostic:x -->\n/slop cancel", "echo 2 > app"
    )
    project.commit("", "echo 3 > app")

    done = user.trial(project.path, "--verify", r"printf '\033[31mred\n'; grep -q 2 app")

    assert done.returncode == 1 and "\x1b" not in done.stdout + done.stderr
    assert "[2/2]" in done.stderr and "Running `verify`." in done.stderr
    table, advice = done.stdout.split("What to change\n")
    assert "Fixes #1 [skip ci] @all [red]" in table and "| red" in table and "1 merged, 1 failed." in table
    assert "--verify" in advice


def test_whatever_would_wait_for_ever_fails_with_its_reason(project, user):
    project.commit("Change", "echo 2 > app")
    user.environ["SLOPD_LIMITS__MIN_FREE_DISK"] = "1000000TB"

    done = user.trial(project.path)

    assert done.returncode == 1 and "of disk free" in done.stdout
    assert "limits.min_free_disk" in done.stdout.partition("What to change")[2]


def test_earlier_tags_are_in_the_worktree_and_the_projects_own_workflows_do_not_stop_it(project, user):
    nightly = "printf 'on: schedule\\njobs: {test: {}}' > .github/workflows/nightly.yml"
    project.commit("Test at night", f"mkdir -p .github/workflows; {nightly}")
    project.sh("git tag -a v1 -m One")
    project.commit("Change", "echo 2 > app")
    project.sh("git tag v2")

    verify = 'test "$(git tag)" = v1 && git describe && git rev-parse origin/trunk'
    assert user.results(project.path, "--last", "1", "--verify", verify) == ["merged"]


def test_the_settings_of_the_clones_repository_apply_and_flags_beat_them(project, user, tmp_path):
    project.sh("git remote add origin git@github.com:Owner/Name.git")
    project.commit("Change", "echo 2 > app")
    user.settings(f"""
        [[repos]]
        name = "owner/name"
        merge = "never"
        setup = "echo $FLAVOUR > {tmp_path}/seen"
        verify = "false"
        protected = ["app"]
        env_file = "project.env"
        [agent.roles.implement]
        command = ["not-installed"]
    """)
    (user.home / "project.env").write_text("FLAVOUR=mint\n")

    (row,) = user.rows(project.path, "--verify", "true")

    assert row["result"] == "held" and "`app`" in row["reason"]
    assert (tmp_path / "seen").read_text() == "mint\n"
    assert sorted(os.listdir(user.home)) == ["project.env", "slopd.toml", Home(user.home).tries.name]
    tried = last_try(Home(user.home), "owner/name", (f"echo $FLAVOUR > {tmp_path}/seen", "true"))
    assert tried == Try(True, "trial")


def test_a_bare_clone_and_a_linked_worktree_get_inits_proposals_and_an_entry_is_told_to_save_them(
    project, user
):
    project.commit("Add a Makefile", r"printf 'test:\n\tsh tests/a.sh\n' > Makefile")
    project.sh("git clone -q --bare . ../bare.git; git worktree add -q --detach ../linked")
    bare = user.trial("bare.git")
    project.sh("git remote add origin git@github.com:owner/name.git")
    user.settings('[[repos]]\nname = "owner/name"')

    linked = user.trial("linked", "--setup", "echo ready")

    for done in (bare, linked):
        assert "verify: make test" in done.stderr and "1 merged." in done.stdout
    assert "\nslopd init --setup 'echo ready' --verify 'make test'\n" in linked.stdout.replace("  ", "")


def test_a_commit_from_before_a_change_of_tools_gets_the_proposals_of_its_day(project, user):
    project.commit("Add a Makefile", r"printf 'check:\n\tsh tests/a.sh\n' > Makefile")
    project.commit("Change", "echo 2 > app")
    project.commit("Rename the target", "sed s/check/test/ Makefile > new; mv new Makefile")

    before, after = user.rows(project.path, "--last", "2")

    assert before["result"] == "merged" and "`make check`" in before["reason"]
    assert after["result"] == "held" and "of its day" not in after["reason"]
    project.sh("git reset -q --hard HEAD~")
    assert user.rows(project.path, "--last", "1", "--verify", "make test")[0]["result"] == "failed"


def test_the_commit_that_changes_the_tools_is_set_up_with_the_old_ones_and_then_the_new(project, user):
    tools = user.folder / "bin"
    tools.mkdir()
    for name, lock in (("npm", "package-lock.json"), ("bun", "bun.lock")):
        (tools / name).write_text(f"#!/bin/sh\ntest -f {lock} && sh tests/a.sh")
        (tools / name).chmod(0o755)
    user.environ["PATH"] = f"{tools}:{user.environ['PATH']}"
    project.commit(
        "Use npm", """echo '{"scripts": {"test": "ava"}}' > package.json; touch package-lock.json"""
    )
    project.commit("Move to bun", "mv package-lock.json bun.lock")
    project.commit("Move back, and break a test", "mv bun.lock package-lock.json; echo false > tests/a.sh")

    moved, broken = user.rows(project.path, "--last", "2")

    assert moved["result"] == "merged"
    assert "`(bun install --frozen-lockfile) || (npm ci)` and `bun run test`" in moved["reason"]
    assert broken["result"] == "failed"


def test_the_stage_is_cleared_only_after_the_daemon_has_tidied_up(project, user, monkeypatch):
    project.commit("Change", "echo 2 > app")
    done = []
    monkeypatch.setattr(boot, "_GRACE", 0)  # as for an environment that takes long to delete
    monkeypatch.setattr(settle, "discard", lambda path: (delete(path), done.append("tidied")))
    monkeypatch.setattr(stage, "delete", lambda path: (done.append("cleared"), delete(path)))
    request = Request(project.path, setup="mkdir .venv && cd .venv && seq 2000 | xargs touch")

    with prepared(request, user.environ) as trial:
        outcome = trial.replay(trial.commits[0], lambda doing: None)

    assert (outcome.result, done[0]) == ("merged", "tidied")


def test_ctrl_c_leaves_no_process_or_folder(project, user, tmp_path):
    project.commit("Change", "echo 2 > app")
    words = ["trial", "--verify", f"touch {tmp_path}/started; sleep 1000"]
    with Slopd(words, user.environ, err=tmp_path / "errors", cwd=project.path) as trial:
        wait_until((tmp_path / "started").exists)
        children = psutil.Process(trial.pid).children(recursive=True)
        os.killpg(trial.pid, signal.SIGINT)
        assert trial.wait() == 1

    told = (tmp_path / "errors").read_text()
    assert "stopped after 0 of 1 commit" in told and "Traceback" not in told
    for child in children:
        with suppress(psutil.NoSuchProcess):
            assert child.status() == psutil.STATUS_ZOMBIE
    assert children and os.listdir(tmp_path / "tmp") == []
