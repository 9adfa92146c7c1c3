"""Submodules come from the clone's own copies."""

import shutil
import socket

import pytest

SETUP = "git submodule update --init --recursive"


@pytest.fixture
def server():
    """The address of a server that must not be called."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        with pytest.raises(BlockingIOError):
            listener.accept()


def add(project, other, path, url):
    address = f"git config -f .gitmodules submodule.{path}.url {url}"
    project.commit(f"Add {path}", f"git submodule add -q {other.path} {path}; {SETUP}; {address}")


def test_nested_ones_are_checked_out_from_any_address_and_moved_pointers_merge(
    project, make_project, user, server
):
    lib, inner = make_project("lib"), make_project("inner")
    add(lib, inner, "inner", "../inner")
    for path, url in (("remote", f"{server}/lib.git"), ("relative", "../lib.git"), ("local", lib.path)):
        add(project, lib, path, url)
    lib.commit("Newer", "echo 2 > app")
    project.commit("Move them", "git submodule foreach -q git pull -q; echo 2 > app")
    shutil.rmtree(lib.path)
    shutil.rmtree(inner.path)
    user.use_sandbox()

    verify = "for lib in remote relative local; do cmp app $lib/app && test -f $lib/inner/app || exit; done"
    assert user.results(project.path, "--last", "1", "--setup", SETUP, "--verify", verify) == ["merged"]


def test_one_is_added_and_removed(project, make_project, user, server):
    add(project, make_project("lib"), "lib", f"{server}/lib.git")
    project.commit("Remove lib", "git rm -q lib")

    verify = "if grep -q lib .gitmodules; then test -f lib/app; else test ! -e lib; fi"
    assert user.results(project.path, "--setup", SETUP, "--verify", verify) == ["merged", "merged"]


def test_one_that_the_clone_has_not_initialised_is_named(project, make_project, user, server):
    add(project, make_project("lib"), "lib", f"{server}/lib.git")
    project.commit("Change", "echo 2 > app")
    project.sh("git clone -q . ../plain")

    done = user.trial("plain", "--last", "1", "--setup", SETUP)

    assert done.returncode == 1 and "no copy of the submodule `lib`" in " ".join(done.stdout.split())
    assert SETUP in done.stdout.partition("What to change")[2]
