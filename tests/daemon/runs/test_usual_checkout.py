"""A run's worktree is the project's usual checkout: tags, hooks, submodules and a current `setup`."""

import subprocess

import pytest

from slopd.rules.core.explain import explain
from tests.support.world import WORK

GIT = "git -c protocol.file.allow=always -c user.name=maintainer -c user.email=maintainer@localhost"
INIT = f"{GIT} submodule update --init --recursive"


@pytest.fixture
def world(world):
    world.configure({"review": False})
    return world


def sh(folder, script):
    return subprocess.check_output(["sh", "-ec", script], cwd=folder, text=True)


def counted(world, command):
    """A `setup` command, and a function that says how often it has run."""
    log = world.folder / "setups"
    return f"echo >> {log}; {command}", lambda: len(log.read_text())


@pytest.fixture
def library(world):
    """The base has its first commit as the submodule `lib`. Gives the second."""
    commit = f"git add -A; {GIT} commit -qm Version; git rev-parse HEAD"
    script = f"git init -q library; cd library; echo 1 > version; {commit}; echo 2 > version; {commit}"
    first, second = sh(world.folder, script).split()
    modules = f'[submodule "lib"]\n\tpath = lib\n\turl = {world.folder}/library\n'
    repo, tip = world.repo, world.repo.commit("main", {".gitmodules": modules})
    listing = repo.git.run("ls-tree", tip) + f"160000 commit {first}\tlib\n".encode()
    tree, person = repo.git.run("mktree", stdin=listing).decode().strip(), repo.git.commit(tip).author
    repo.move_ref("refs/heads/main", repo.git.write_tree(tree, [tip], "Add lib", person, person), "writer")
    repo.run_ci()
    world.configure({"setup": INIT})
    return second


def test_tags_and_the_remotes_address_are_there(world):
    world.step()
    world.repo.git.set_ref("refs/tags/v1.0", world.repo.tip())  # the base itself does not move
    address = f"test $(git remote get-url origin) = {world.repo.clone_url}"
    world.configure({"verify": f"git describe --tags | grep ^v1.0 && {address}"})
    world.issue()

    world.run("waiting_ci", ci=False)


def test_setup_runs_again_for_its_inputs_and_for_nothing_else(world):
    setup, times = counted(world, "cat requirements*.txt > .installed")
    world.repo.commit("main", {"requirements.txt": "one\n"})
    world.configure({"setup": setup, "verify": "cmp requirements.txt .installed"})
    world.agent("implement", f"{WORK}; touch broken")
    world.agent("fix_ci", "rm broken; echo two >> requirements.txt")
    world.issue()
    world.run("waiting_ci", ci=False)
    assert times() == 1

    world.run("merged")

    assert times() == 2 and world.prompts("fix_verify") == []


@pytest.mark.parametrize("setup", ["sh install", "cp nee?s .installed"], ids=["named", "unknown"])
def test_a_dependency_that_the_base_adds_is_installed(world, setup):
    world.repo.commit("main", {"needs": "one\n", "install": "cp needs .installed\n"})
    world.configure({"setup": setup, "verify": "cmp needs .installed"})
    world.agent("resolve_conflict", "echo both > issue-1.txt")
    world.issue()
    world.run("waiting_ci", ci=False)
    world.repo.commit("main", {"needs": "two\n", "issue-1.txt": "theirs\n"})

    worker = world.run(ci=False)

    assert worker.status == "waiting_ci" and world.repo.read("needs", worker.work.branch) == "two\n"
    assert world.prompts("fix_verify") == []


def test_a_mended_setup_runs_on_a_retry(world):
    world.configure({"setup": "true", "verify": "test -e .installed"})
    world.issue()
    assert "untouched base" in explain(world.run().reason).text

    world.configure({"setup": "touch .installed"})
    world.command("retry", 1)

    world.run("waiting_ci", ci=False)


def test_a_change_that_breaks_setup_is_repaired(world):
    world.repo.commit("main", {"package.json": "{}\n"})
    world.configure({"setup": "grep -x {} package.json", "verify": "true"})
    world.agent("implement", f"{WORK}; echo '{{' > package.json")
    world.agent("fix_verify", "echo '{}' > package.json")
    world.issue()

    world.run("waiting_ci", ci=False)

    assert "`setup` failed" in world.prompts("fix_verify")[0]


@pytest.mark.parametrize(("repair", "status"), [("touch .installed", "waiting_ci"), ("true", "failed")])
def test_a_repair_that_only_reinstalls_is_verified_again(world, repair, status):
    world.repo.commit("main", {".gitignore": ".installed\n"})
    world.configure({"verify": "test ! -e issue-1.txt || test -e .installed"})
    world.agent("fix_verify", repair)
    world.issue()

    assert world.run(ci=False).status == status
    assert len(world.prompts("fix_verify")) == 1


def test_hooks_that_setup_installed_run_for_writers_and_never_for_the_reviewer(world):
    hook = "printf '#!/bin/sh\\necho hooked >> hooked\\n' > $hook; chmod +x $hook"
    setup = f"mkdir .husky; for hook in .husky/pre-commit .git/hooks/other; do {hook}; done"
    world.configure({"setup": f"{setup}; git config core.hooksPath .husky", "review": True})
    world.configure({"verify": "test -x .git/hooks/other && test -z $(git config core.pager)"})
    world.agent("implement", f"{WORK}; git add -A; git commit -qm Work; git config core.pager planted")
    seen = "git config -l > $here/config; ls .git/hooks >> $here/config"
    world.agent("review", f"""{seen}; echo '{{"outcome": "approve"}}'""")
    world.issue()

    world.run("merged")

    assert world.repo.read("hooked") == "hooked\n" and world.repo.read(".husky/pre-commit") is None
    assert not any(word in (world.scripts / "config").read_text() for word in ("husky", "other", "planted"))


def test_a_moved_submodule_pointer_is_carried_and_verified_however_it_was_moved(world, library):
    world.configure({"verify": "grep 2 lib/version && git submodule status | grep '^ '"}, limits={"runs": 3})
    moves = f"""case $SLOPD_ISSUE in
        1) git -C lib checkout -q {library}; git add lib ;;
        2) git -C lib checkout -q {library} ;;
        3) git update-index --cacheinfo 160000,{library},lib ;;
    esac"""
    world.agent("implement", f"{WORK}; {moves}")
    issues = [world.issue() for _ in range(3)]

    world.run("waiting_ci", issue=3, ci=False)

    for issue in issues:
        head = (worker := world.worker(issue)).work.pushed
        assert worker.status == "waiting_ci" and world.repo.git.files(head)["lib"] == library
        assert world.repo.read(f"issue-{issue}.txt", head)


def test_work_inside_a_submodule_stops_the_worker_whether_committed_or_not(world, library):
    commit = f"if [ $SLOPD_ISSUE = 2 ]; then {GIT} commit -qam Edit; fi"
    world.agent("implement", f"{WORK}; cd lib; echo edited > version; {commit}")
    world.issue(), world.issue()

    world.run("failed", issue=2)

    clone = world.daemon.repos["owner/name"].clone
    for issue, words in ((1, "`lib/version` lies inside a submodule"), (2, "a commit that was made here")):
        worker = world.worker(issue)
        assert worker.status == "failed" and words in explain(worker.reason).text
        assert clone.read(world.store.runs.of_worker(worker.id)[-1].result.head, "lib/version") == "edited\n"


def test_what_a_writer_planted_in_a_submodule_does_not_run_for_the_reviewer(world, library):
    trap = f"git -C lib config core.fsmonitor 'touch {world.folder}/sprung; false'"
    world.configure({"review": True})
    world.agent("implement", f"{WORK}; {trap}")
    world.agent("review", """git status; git -C lib status && echo '{"outcome": "approve"}'""")
    world.issue()

    world.run("merged")

    assert not (world.folder / "sprung").exists()
