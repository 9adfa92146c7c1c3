"""A misbehaving agent, and secrets that turn up in every text that slopd reads."""

import base64
import os
import random
import shutil
import socket
import textwrap

import pytest
from loguru import logger

from slopd.daemon.logs import start_logging
from slopd.rules.core.explain import explain
from slopd.workspace.scan import LARGEST_FILE
from tests.support.world import WORK, report

SECRET = "practice-secret-0123456789"
KEY_BODY = textwrap.fill(base64.b64encode(random.Random(1).randbytes(300)).decode(), 64)
KEY = f"-----BEGIN PRIVATE KEY-----\n{KEY_BODY}\n-----END PRIVATE KEY-----"
THEN_REMOVED = "git add -A; git commit -qm Add; git rm -q leak*; git commit -qm Remove"


@pytest.fixture
def world(world):
    """It knows SECRET, and writes its log as `slopd run` does."""
    world.home.env_file.write_text(f"DEPLOY_KEY={SECRET}\n")
    world.home.env_file.chmod(0o600)
    start_logging(world.home, world.daemon.context.redact, terminal=False)
    world._sink = logger.add(lambda line: world.errors.append(str(line)), level="ERROR", diagnose=False)
    yield world
    world.stop()
    logger.remove()
    logger.configure(patcher=lambda record: None)
    world._sink = logger.add(lambda line: world.errors.append(str(line)), level="ERROR", diagnose=False)


def holding(secret, paths):
    return [str(path) for path in paths if path.is_file() and secret.encode() in path.read_bytes()]


def leaks(world, secret=SECRET):
    """Where it is in what slopd stored, posted or told an agent. Old rows count: they stay in the files."""
    world.clock.advance(24 * 3600)
    world.daemon.machine_step(True)
    home = world.home
    backups, logs = list(home.backups.iterdir()), list(home.logs.rglob("*.log"))
    assert backups and logs
    files = [*home.path.glob("slopd.db*"), *backups, *logs, *world.scripts.glob("calls/*/prompt")]
    texts = [f"{pull.title} {pull.body}" for pull in world.repo.pulls.values()]
    texts += [c.body for t in world.repo.threads() for c in t.comments if "<!-- slopd" in c.body]
    return holding(secret, files) + [text for text in texts if secret in text]


FINDINGS = [
    (f"echo {SECRET} > leak", "leak holds a secret"),
    (f"touch leak-{SECRET}", "in its name"),
    (f"echo is {SECRET} | base64 > leak; {THEN_REMOVED}", "leak holds a secret"),
    (f"head -c {LARGEST_FILE + 1} /dev/zero > leak; {THEN_REMOVED}", "The file leak is larger than 50 MB."),
]


def test_each_finding_stops_the_push_and_a_retry_starts_clean(world):
    world.issue()
    for script, words in FINDINGS:
        world.agent("implement", f"{WORK}; {script}")

        reason = explain(world.run("failed").reason).text

        assert reason.startswith("The push was stopped: ") and words in reason, script
        assert words in world.status_comment() and leaks(world) == [], script
        world.command("retry", 1)
    assert not any("git-receive-pack" in request.path for request in world.forge.requests)
    world.agent("implement", WORK)
    head = world.run("waiting_ci", ci=False).work.head
    (repo,) = world.daemon.repos.values()
    assert "leak" not in repo.clone.git("rev-list", "--objects", head).text
    assert leaks(world) == []


def test_a_new_private_key_waits_for_a_writer_before_the_push(world):
    world.configure({"review": False})
    world.agent("implement", f"{WORK}; echo '{KEY}' > leak")
    world.issue()

    worker = world.run()

    assert worker.asks_approval and "a new private key in `leak`" in explain(worker.reason).text
    assert not any("git-receive-pack" in request.path for request in world.forge.requests)
    assert world.command("merge", 1).fate == "done"
    world.run("merged")


def test_an_approval_does_not_cover_a_key_that_came_after_it_though_a_later_commit_removes_it(world):
    world.configure({"merge": "approved", "review": False})
    world.agent("implement", f"{WORK}; touch broken")
    world.agent("fix_ci", f"echo '{KEY}' > leak; {THEN_REMOVED}; touch other")
    world.agent("fix_verify", "rm other")
    world.configure({"verify": "test ! -e other"})
    world.issue()
    world.run("waiting_ci", ci=False)
    assert world.command("merge", 1).fate == "done"

    worker = world.run()

    assert worker.asks_approval and worker.work.head != worker.work.pushed
    assert "a new private key in `leak`" in explain(worker.reason).text
    assert world.command("merge", 1).fate == "done"
    assert world.run("waiting_ci").work.pushed == worker.work.head


def test_a_key_that_the_base_holds_is_no_leak(world):
    world.configure({"review": False})
    world.repo.commit("main", {"tests/server.key": KEY})
    world.agent("implement", "cat app.txt tests/server.key > tests/bundle.pem")
    world.issue()

    world.run("waiting_ci")


def test_a_key_that_slopd_knows_never_goes_however_it_is_wrapped(world):
    world.home.env_file.write_text(f'DEPLOY_KEY="{KEY}"\n')
    rewrapped = KEY.replace(KEY_BODY, textwrap.fill(KEY_BODY.replace("\n", ""), 50))
    world.agent("implement", f"echo '{rewrapped}' > leak")
    world.issue()

    assert "leak holds a secret" in explain(world.run("failed").reason).text


def test_a_runs_git_settings_run_nothing_and_the_token_goes_only_to_the_forge(make_world, tmp_path):
    world, tools = make_world(), tmp_path / "tools"
    tools.mkdir()
    for name, script in {
        "git": f'echo "$@" >> {tools}/argv; exec {shutil.which("git")} "$@"',
        "trap": f"touch {tools}/sprung",
    }.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    world.environ["PATH"] = f"{tools}{os.pathsep}{os.environ['PATH']}"
    with socket.create_server(("127.0.0.1", 0)) as elsewhere:
        url = f"http://127.0.0.1:{elsewhere.getsockname()[1]}/"
        traps = f"""
        mkdir -p .git/hooks; echo '* filter=x diff=x merge=x' > .gitattributes
        for hook in pre-push pre-commit post-checkout post-index-change reference-transaction; do
            cp {tools}/trap .git/hooks/$hook
        done
        for file in .git/config .gitconfig; do
            for key in core.fsmonitor core.askPass credential.helper filter.x.clean filter.x.smudge \\
                diff.x.textconv merge.x.driver; do git config -f $file $key {tools}/trap; done
            git config -f $file http.proxy {url}
            git config -f $file url.{url}.insteadOf http://
        done
        """
        world.configure({"setup": traps, "verify": f"{traps}\nmv .git moved; ln -s moved .git"})
        world.agent("implement", f"{WORK}\n{traps}\nmv .git $here/moved; echo gitdir: $here/moved > .git")
        world.issue()

        world.run("waiting_ci", ci=False)
        on_disk = list(world.home.path.rglob("*"))
        credential = base64.b64encode(f"x-access-token:{world.token}".encode()).decode()
        for secret in (world.token, credential):
            assert holding(secret, [*on_disk, tools / "argv", *world.scripts.glob("calls/*/*")]) == []
        world.run("merged")

        elsewhere.setblocking(False)
        with pytest.raises(BlockingIOError):
            elsewhere.accept()
    assert " push " in (tools / "argv").read_text() and not (tools / "sprung").exists()


def test_secrets_in_the_issue_and_in_what_runs_print_report_and_commit(world):
    both = f"{SECRET} {world.token}"
    escaped = "".join(f"\\u{ord(char):04x}" for char in SECRET)
    said = report(summary="See @", session="@", lessons=["@"], output={"@": "@"}).replace("@", escaped)
    world.configure({"setup": f"echo {both}", "verify": f"echo {both} >&2; test -e mended"})
    world.repo.commit("main", {"mended": "", "AGENTS.md": both})
    world.agent("implement", f"echo {both}; {WORK}; rm mended; git commit -qam 'Use {both}'\n{said}")
    world.agent("fix_verify", "touch mended")
    world.agent("review", report(outcome="approve", summary=both))
    world.issue(f"Use {both}", f"It is {both}")

    worker = world.run("merged")

    (repo,) = world.daemon.repos.values()
    messages = repo.clone.git("log", worker.work.head, worker.merge.commit).text
    assert "Use [redacted] [redacted]" in messages and SECRET not in messages
    assert "See [redacted]" in world.pull().body and "[redacted]" in world.prompts("fix_verify")[0]
    assert leaks(world) + leaks(world, world.token) == []


def test_escape_codes_reach_no_log_or_comment_and_hide_no_secret(world):
    split = f"{SECRET[:9]}\x1b[1m{SECRET[9:]}"
    world.configure({"verify": "test ! -e output || ! cat output"})
    world.agent("implement", f"echo '\x1b[31mFAILED\x1b(B\x1b[m {split}' > output")
    world.agent("fix_verify", report(summary=f"\x1b[1mNo idea\x1b[0m {split}", outcome="blocked"))
    world.issue()

    world.run("failed")

    logs = [world.home.run_log(run).read_text() for run in (2, 4)]
    shown = "".join([world.status_comment(), str(world.why()), *logs])
    assert "No idea [redacted]" in world.status_comment() and "FAILED [redacted]" in logs[0]
    assert not any(code in shown for code in ("\x1b", "\\x1b", "[0m", SECRET[9:]))


@pytest.mark.parametrize("name", ["test", f"deploy {SECRET}"], ids=["log", "name"])
def test_secrets_in_ci(world, name):
    world.agent("fix_ci", report(summary="Nothing to do."))
    world.issue()
    head = world.run("waiting_ci", ci=False).work.head
    # Long lines are cut, and half a secret is no longer recognised.
    notes = [{"path": "app.txt", "start_line": 3, "message": f"{'.' * n}{SECRET}"} for n in (460, 470)]
    world.repo.set_check(head, "test", "skipped")  # so that any other failure counts
    for _ in range(2):
        world.repo.set_check(head, name, "failure", log=f"E   Error: {SECRET}\n", annotations=notes)
        world.step()

    world.run("failed", ci=False)

    assert "Error: [redacted]" in world.prompts("fix_ci")[0]
    assert leaks(world, SECRET[:15]) == []


def test_secrets_in_feedback_and_in_the_paths_of_a_change(world):
    path = f".github/{SECRET}.md"
    world.repo.commit("main", {path: "old\n"})
    world.agent("implement", f"echo new > {path}")
    world.agent("address", report(summary="Noted."))
    world.issue()
    number = world.run("waiting_ci", ci=False).pull
    world.repo.comment(number, f"Try {SECRET}", by="writer")
    world.repo.review(number, "COMMENTED", f"Or {SECRET}", inline=[(path, 1, f"Not {SECRET}")])

    assert world.run().status == "waiting_merge"

    assert "Try [redacted]" in world.prompts("address")[0]
    assert leaks(world) == []


def test_secrets_in_errors(world):
    world.configure({"setup": f"cat {SECRET} {world.token}"})
    world.issue()

    world.run()

    assert "[redacted]: No such file" in world.status_comment()
    assert leaks(world) + leaks(world, world.token) == []
