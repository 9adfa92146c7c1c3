import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest

from slopd.workspace.clone import Clone
from slopd.workspace.errors import GitError, PushRefused, PushRejected, require_git
from slopd.workspace.files import delete
from slopd.workspace.remote import Remote, call
from tests.support.world import wait_until


def child_of(clone, sha, message="More"):
    return clone.commit(clone.tree(sha), (sha,), message)


def test_fetch_follows_a_force_push_and_knows_a_missing_branch(origin, clone, base, publish):
    publish("echo one > file")
    rewritten = origin.commit("echo two > file", on=base)
    assert clone.fetch(origin.remote, "main") == rewritten
    assert clone.fetch(origin.remote, "absent") is None


def test_a_dead_branch_does_not_block_one_below_its_name(origin, clone, base, sh):
    for dead, branch in (("main", "topic"), ("topic", "topic/one"), ("topic/one", "topic")):
        sh(origin.bare, f"git update-ref -d refs/heads/{dead}; git update-ref refs/heads/{branch} {base}")
        assert clone.fetch(origin.remote, branch) == base


def test_fetch_commit(origin, clone, base):
    sha = origin.commit("echo one > file", "topic")
    assert not clone.has(sha)
    assert clone.fetch_commit(origin.remote, sha)
    assert not clone.fetch_commit(origin.remote, "1" * 40)


def test_push_never_overwrites_a_person(origin, clone, base):
    ours = child_of(clone, base)
    clone.push(origin.remote, ours, "topic")
    clone.push(origin.remote, ours, "topic")
    assert origin.tip("topic") == ours
    theirs = origin.commit("echo one > file", "topic")
    with pytest.raises(PushRejected):
        clone.push(origin.remote, child_of(clone, ours), "topic")
    assert origin.tip("topic") == theirs


def test_a_refusal_carries_the_servers_words(origin, clone, base, sh):
    hook = r"printf '#!/bin/sh\necho needs the workflow scope; exit 1' > hooks/pre-receive"
    sh(origin.bare, f"mkdir hooks; {hook}; chmod +x hooks/*")
    with pytest.raises(PushRefused, match="needs the workflow scope"):
        clone.push(origin.remote, base, "topic")


def test_an_outage_is_not_a_refusal(origin, clone, base):
    origin.interfere = lambda request: request.reply(502, {})
    with pytest.raises(GitError, match="502") as caught:
        clone.push(origin.remote, base, "topic")
    assert type(caught.value) is GitError
    with pytest.raises(GitError, match="502"):
        clone.fetch(origin.remote, "main")


def test_a_branch_is_deleted_only_where_it_was_expected(origin, clone, base):
    moved = origin.commit("echo one > file", "topic")
    assert not clone.delete_branch(origin.remote, "topic", base)
    assert origin.tip("topic") == moved
    assert clone.delete_branch(origin.remote, "topic", moved)
    assert origin.tip("topic") is None
    assert clone.delete_branch(origin.remote, "topic", moved)


def test_a_wrong_token_is_explained(origin, clone):
    with pytest.raises(GitError, match="did not accept the token"):
        clone.fetch(replace(origin.remote, token="wrong-token"), "main")


def test_the_token_is_not_in_arguments_files_or_errors(origin, clone, base, monkeypatch):
    monkeypatch.setenv("DAEMON_SECRET", "of the daemon")
    seen, of_other_tests = [], set(psutil.Process().children(recursive=True))

    def echo(request):
        children = set(psutil.Process().children(recursive=True)) - of_other_tests
        seen.extend((child.cmdline(), child.environ()) for child in children)
        return request.reply(500, {"Content-Type": "text/plain"}, request.headers["Authorization"].encode())

    origin.interfere = echo
    with pytest.raises(GitError, match=r"Basic \*\*\*") as caught:
        clone.fetch(origin.remote, "main")
    assert seen
    assert not any("DAEMON_SECRET" in environ for _, environ in seen)
    files = [path.read_bytes() for path in clone.path.rglob("*") if path.is_file()]
    everything = repr([caught.value, origin.remote, [argv for argv, _ in seen], files])
    assert not any(secret in everything for secret in origin.secrets)


def test_redirects_and_other_protocols_are_refused(origin, clone, base):
    origin.requests.clear()
    origin.interfere = lambda request: request.reply(301, {"Location": "/moved" + request.path})
    with pytest.raises(GitError, match="301"):
        clone.fetch(origin.remote, "main")
    assert len(origin.requests) == 1
    with pytest.raises(GitError, match="not allowed"):
        clone.fetch(Remote(str(origin.bare), "unused"), "main")


def test_the_users_git_settings_are_ignored(origin, base, tmp_path, monkeypatch):
    (tmp_path / ".gitconfig").write_text("this is no configuration")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("GIT_CONFIG_PARAMETERS", "nor is this")
    assert Clone(tmp_path / "other", os.environ).fetch(origin.remote, "main") == base


def test_a_hung_server_times_out_and_leaves_no_process(origin, clone, base):
    release, children = threading.Event(), []
    of_other_tests = set(psutil.Process().children(recursive=True))

    def hang(request):
        children.extend(set(psutil.Process().children(recursive=True)) - of_other_tests)
        return release.wait(60)

    origin.interfere = hang
    try:
        with pytest.raises(GitError, match="made no progress"):
            call(replace(clone.git, timeout=1), origin.remote, ("fetch",), "main")
        for child in children:
            while is_working(child):
                release.wait(0.01)
    finally:
        release.set()


def test_a_transfer_that_flows_may_outlast_the_time_limit(origin, clone):
    sha = origin.commit("head -c 30000 /dev/urandom > file")

    def slowly(request):
        write = request.wfile.write

        def trickle(data):
            for start in range(0, len(data), 1000):
                write(data[start : start + 1000])
                time.sleep(0.06)

        request.wfile.write = trickle

    origin.interfere = slowly
    assert call(replace(clone.git, timeout=1), origin.remote, ("fetch",), "main").status == 0
    assert clone.has(sha)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a pipe's end choose its signal")
def test_git_ends_with_a_daemon_that_is_killed(origin, clone):
    reached, release = threading.Event(), threading.Event()
    origin.interfere = lambda request: reached.set() or release.wait(60)
    script = f"""
import os, pathlib
from slopd.workspace.clone import Clone, Remote
Clone(pathlib.Path({str(clone.path)!r}), os.environ).fetch(Remote({origin.remote.url!r}, "token"), "main")"""
    with subprocess.Popen([sys.executable, "-c", script]) as daemon:
        assert reached.wait(60)
        family = psutil.Process(daemon.pid).children(recursive=True)
        daemon.kill()
    try:
        assert len(family) > 1 and wait_until(lambda: not any(map(is_working, family)), 10)
    finally:
        release.set()


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_stale_locks_and_a_deleted_clone_heal(origin, clone, base, publish):
    clone.keep("issue-1/work", base)
    for ref in ("slopd/issue-1/work", "remotes/origin/main"):
        (clone.path / f"refs/{ref}.lock").touch()
    sha = publish("echo one > file")
    clone.keep("issue-1/work", sha)
    assert (clone.kept("issue-1/work"), clone.kept("other"), clone.has(sha)) == (sha, None, True)
    delete(clone.path)
    assert not clone.has(sha)
    assert clone.fetch(origin.remote, "main") == sha


def test_threads_share_a_new_clone(origin, clone):
    sha = origin.commit("echo one > file")

    def work(number):
        clone.keep("shared", clone.fetch(origin.remote, "main"))
        return clone.read(sha, "file")

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(work, range(6))) == {"one\n"}


@pytest.mark.parametrize("name", ["../../HEAD", "a b", "a:b", "*", ""])
def test_a_bad_branch_name_is_refused(origin, clone, name):
    with pytest.raises(GitError, match="not a valid name"):
        clone.fetch(origin.remote, name)


def test_git_must_be_there_and_recent(tmp_path, monkeypatch):
    require_git()
    monkeypatch.setenv("PATH", str(tmp_path))
    subprocess.run([sys.executable, "-c", "import slopd.workspace.worktree"], check=True)
    with pytest.raises(GitError, match="install git"):
        require_git()
    (tmp_path / "git").write_text("#!/bin/sh\necho git version 2.34.1")
    (tmp_path / "git").chmod(0o755)
    with pytest.raises(GitError, match=r"2\.34\.1: upgrade git"):
        require_git()
