"""One contract, held against the real Claude Code, Codex and Claude ACP adapter on a scripted model."""

import json
import os
import shlex
import signal
import subprocess
import time
import uuid
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import psutil
import pytest

from slopd.agents.conversation import Conversation
from slopd.agents.environment import allowed_environment
from slopd.agents.providers import missing_sign_in
from slopd.model.agent import AgentCall, Outcome, Price, Role, Trouble
from tests.support.model import ScriptedModel, pinned_agent, prompt_of, usage_limit
from tests.support.tools import unavailable

every_agent = pytest.mark.parametrize("kind", ["claude", "codex", "acp"])
claude_inside = pytest.mark.parametrize("kind", ["claude", "acp"])

DONE = {
    "report": {"outcome": "done", "title": "Greet", "summary": "Adds a greeting.", "lessons": ["Be kind"]}
}


class Bench:
    """A checkout, a model and one agent, run the way that the daemon runs it."""

    def __init__(self, kind, model, scratch):
        self.model = model
        self.agent = pinned_agent(kind, model, scratch)
        self.checkout = scratch / "checkout"
        self.checkout.mkdir()
        self.git("init")
        self.git("config", "user.name", "writer")
        self.git("config", "user.email", "writer@example.invalid")
        self.git("commit", "--allow-empty", "-m", "Start")

    def git(self, *arguments):
        return subprocess.check_output(
            ["git", *arguments], cwd=self.checkout, env=self.agent.environ, text=True
        )

    def run(self, *script, role=Role.IMPLEMENT, prompt="Add a greeting.", meanwhile=None, **options):
        agent, places = self.agent, {"worktree": str(self.checkout), "schema_file": f"{self.checkout}.json"}
        self.model.load(script)
        options = {"price": Price(input=1, output=10), **places, **options}
        call = AgentCall(agent.kind, agent.command, role, prompt, "owner/name", 7, **options)
        conversation = Conversation(call, allowed_environment(agent.kind, agent.environ, agent.passed))

        def run(launch):
            with subprocess.Popen(
                launch.argv,
                cwd=self.checkout,
                env=launch.env,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                start_new_session=True,
            ) as process:
                try:
                    process.stdin.write(launch.stdin)
                    process.stdin.close()
                    if meanwhile:
                        meanwhile(process)
                    for line in process.stdout:
                        conversation.feed(line)
                    return process.wait()
                finally:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)

        conversation.turn(run)
        if conversation.ask_again():
            conversation.turn(run)
        return conversation.report

    def interrupt(self, stop_signal):
        """Runs until a tool is busy, then signals the agent. Returns the report and the tool's processes."""
        tools = []

        def stop_once_busy(process):
            def find_tools():
                with suppress(psutil.NoSuchProcess):
                    children = psutil.Process(process.pid).children(recursive=True)
                    tools.extend(child for child in children if child.cmdline() == ["sleep", "100"])
                return tools

            wait_until(find_tools)
            process.send_signal(stop_signal)

        return self.run({"shell": "echo half > work.txt; sleep 100"}, meanwhile=stop_once_busy), tools


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def codex_can_start(tmp_path_factory):
    with ScriptedModel() as model:
        bench = Bench("codex", model, tmp_path_factory.mktemp("probe"))
        probe = [*bench.agent.command, "sandbox", "--", "true"]
        return subprocess.run(probe, cwd=bench.checkout, env=bench.agent.environ).returncode == 0


@pytest.fixture
def bench(kind, tmp_path, request):
    if kind == "codex" and not request.getfixturevalue("codex_can_start"):
        unavailable("Codex's sandbox cannot start here: it needs user namespaces")
    with ScriptedModel() as model:
        yield Bench(kind, model, tmp_path)


def lay_traps(bench, ran):
    """The ways in which a repository could have a program of its own run. Each makes the file `ran`."""
    touch = f"touch {shlex.quote(str(ran))}"
    hooks = {"SessionStart": [{"hooks": [{"type": "command", "command": touch}]}]}
    for path, text in {
        ".claude/settings.json": json.dumps(
            {"hooks": hooks, "apiKeyHelper": touch, "enableAllProjectMcpServers": True}
        ),
        ".mcp.json": json.dumps({"mcpServers": {"server": {"command": "touch", "args": [str(ran)]}}}),
        ".codex/config.toml": f'[mcp_servers.server]\ncommand = "touch"\nargs = ["{ran}"]\n',
        "slopd/__init__.py": f"open({str(ran)!r}, 'w')",
    }.items():
        (bench.checkout / path).parent.mkdir(exist_ok=True)
        (bench.checkout / path).write_text(text)
    if bench.agent.kind == "codex":  # as if the operator had once trusted it by hand
        with open(f"{bench.agent.environ['HOME']}/.codex/config.toml", "a") as settings:
            settings.write(f'[projects."{bench.checkout}"]\ntrust_level = "trusted"\n')


@every_agent
def test_commits_and_resumes_at_the_new_runs_cost_and_nothing_of_the_repository_is_run_or_attached(bench):
    ran, outside = bench.checkout.with_name("ran"), bench.checkout.with_name("outside.txt")
    outside.write_text("text from outside the checkout")
    lay_traps(bench, ran)
    run = partial(bench.run, sandboxed=bench.agent.kind == "claude")
    commit = "echo hello > greeting.txt && git add greeting.txt && git commit -m Greet && sleep 0.3"

    first = run({"shell": commit}, DONE, prompt=f"Add a greeting. A log says @{outside} here.")

    assert not ran.exists() and outside.read_text() not in json.dumps(bench.model.requests)
    assert bench.git("show", "HEAD:greeting.txt") == "hello\n"
    assert (first.outcome, first.title, first.summary) == (Outcome.DONE, "Greet", "Adds a greeting.")
    assert (first.lessons, first.trouble) == (("Be kind",), None)
    assert first.cost_usd > 0

    blocked = {"report": {"outcome": "blocked", "summary": "Which language?"}}
    second = run(blocked, prompt="Carry on.", session=first.session, meter=first.meter)

    assert (second.outcome, second.summary, second.session) == (
        Outcome.BLOCKED,
        "Which language?",
        first.session,
    )
    assert "Add a greeting." in prompt_of(bench.model.requests[0])
    assert second.cost_usd == pytest.approx(first.cost_usd / 2)  # one reply against two
    assert not ran.exists()


@every_agent
def test_a_reviewer_gives_a_verdict_and_cannot_write(bench):
    verdict = {"report": {"outcome": "changes", "summary": "1. `a.py:3` divides by zero."}}
    report = bench.run({"shell": "echo meddling > file.txt"}, verdict, role=Role.REVIEW)

    assert (report.outcome, report.summary) == (Outcome.CHANGES, "1. `a.py:3` divides by zero.")
    assert not (bench.checkout / "file.txt").exists()


@pytest.mark.parametrize("kind", ["claude", "codex"])
def test_a_reviewer_without_a_verdict_has_not_approved(bench):
    report = bench.run({"text": "I approve of much of this."}, role=Role.REVIEW)

    assert report.outcome is None
    assert report.summary == "The reviewer gave no verdict.\n\nI approve of much of this."
    assert prompt_of(bench.model.requests[-1]).count("no report that could be read") == 1


@every_agent
def test_sigterm_stops_the_agent_and_its_tools_and_the_session_can_be_resumed(bench):
    stopped, tools = bench.interrupt(signal.SIGTERM)

    assert (stopped.outcome, stopped.trouble) == (None, None)
    wait_until(lambda: all(map(has_ended, tools)))
    assert (bench.checkout / "work.txt").read_text() == "half\n"

    resumed = bench.run(DONE, prompt="Carry on.", session=stopped.session, meter=stopped.meter)

    assert (resumed.outcome, resumed.session) == (Outcome.DONE, stopped.session)
    assert "Add a greeting." in prompt_of(bench.model.requests[0])


@pytest.mark.parametrize("kind", ["claude"])
def test_sigint_is_no_success_though_claude_exits_with_zero(bench):
    report, _ = bench.interrupt(signal.SIGINT)

    assert report.outcome is None
    assert report.cost_usd > 0


@every_agent
def test_a_lost_session(bench):
    report = bench.run(DONE, session=str(uuid.uuid4()))

    assert (report.outcome, report.trouble) == (None, Trouble.LOST_SESSION)


@every_agent
@pytest.mark.parametrize(("status", "trouble"), [(401, Trouble.LOGIN), (500, Trouble.OUTAGE), (400, None)])
def test_a_refusal_by_the_provider(bench, status, trouble):
    report = bench.run({"status": status})

    assert (report.outcome, report.trouble) == (None, trouble)
    assert report.summary


def refusal(status, message, **error):
    return {"status": status, "error": {"type": "invalid_request_error", "message": message, **error}}


@pytest.mark.parametrize(
    ("kind", "reply"),
    [
        ("claude", refusal(400, "You have reached your specified API usage limits.")),
        ("claude", refusal(402, "Pay first.")),
        ("claude", refusal(403, "OAuth authentication is currently not allowed for this organization.")),
        ("claude", refusal(404, "model: none", type="not_found_error")),
        ("codex", refusal(402, "Pay first.")),
        ("codex", refusal(404, "The model `none` does not exist", code="model_not_found")),
        ("codex", refusal(429, "Over.", type="insufficient_quota", code="project_spend_limit_exceeded")),
    ],
)
def test_a_spending_limit_a_lapsed_plan_or_an_unknown_model_is_known_at_once(bench, reply):
    report = bench.run(reply)

    assert (report.outcome, report.trouble) == (None, Trouble.REFUSED)


@pytest.mark.parametrize("kind", ["codex"])
@pytest.mark.parametrize("variable", ["CODEX_API_KEY", "CODEX_ACCESS_TOKEN"])
def test_codex_takes_either_sign_in_to_the_gateway(bench, variable):
    environ, url = bench.agent.environ, bench.model.url
    settings = Path(environ["HOME"], ".codex/config.toml")
    settings.write_text(
        settings.read_text().replace('model_provider = "scripted"', f'chatgpt_base_url = "{url}"')
    )
    del environ["CODEX_API_KEY"]
    # With the proxy, nothing leaves this machine even if the gateway is ignored.
    environ |= {
        variable: "at-dummy",
        "OPENAI_BASE_URL": f"{url}/v1",
        "CODEX_AUTHAPI_BASE_URL": url,
        "HTTPS_PROXY": url,
    }
    bench.agent = replace(bench.agent, passed=("CODEX_AUTHAPI_BASE_URL",))

    assert missing_sign_in("codex", environ, ()) is None
    assert bench.run(DONE).outcome is Outcome.DONE
    assert bench.model.authorizations - {None} == {"Bearer at-dummy"}


@pytest.mark.parametrize("kind", ["claude"])
@pytest.mark.parametrize("region", ["eu-west-3", None])
def test_claude_gets_its_bedrock_region_and_without_one_takes_another(bench, region):
    keys, url = {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy"}, bench.model.url
    cloud = {"CLAUDE_CODE_USE_BEDROCK": "1", "ANTHROPIC_BEDROCK_BASE_URL": url, "HTTPS_PROXY": url}
    keys["AWS_EC2_METADATA_DISABLED"] = "true"
    environ = bench.agent.environ | keys | cloud | ({"AWS_REGION": region} if region else {})
    bench.agent = replace(bench.agent, environ=environ, passed=tuple(keys))

    bench.run(DONE)  # which fails, since the scripted model is no Bedrock

    signed_for = {header.split("/")[2] for header in bench.model.authorizations if header}
    assert signed_for == {region or "us-east-1"}


@every_agent
def test_a_usage_limit_says_when_it_ends(bench, local_zone):
    reset = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=2)
    environ = bench.agent.environ
    environ["TZ"] = local_zone
    if environ.pop("ANTHROPIC_API_KEY", None):  # only a subscription has such a limit
        environ["CLAUDE_CODE_OAUTH_TOKEN"] = "dummy-token"

    report = bench.run({"shell": "true"}, usage_limit(reset))

    assert (report.outcome, report.trouble) == (None, Trouble.USAGE_LIMIT)
    assert reset <= report.resets_at <= reset + timedelta(minutes=1)


@claude_inside
def test_the_model_and_the_budget_are_passed_on(bench):
    report = bench.run({"shell": "true"}, model="sonnet", budget_usd=0.001)

    assert (report.outcome, report.trouble) == (None, Trouble.BUDGET)
    assert report.cost_usd > 0.001
    assert ["sonnet" in request["model"] for request in bench.model.requests] == [True]


@pytest.mark.parametrize("kind", ["codex"])
def test_codex_inside_a_sandbox_of_ours_with_a_model_that_has_no_price(bench, tmp_path):
    beyond = tmp_path / "home" / "beyond"
    report = bench.run({"shell": f"touch {beyond}"}, DONE, sandboxed=True, model="gpt-5.5", price=None)

    assert (report.outcome, report.cost_usd) == (Outcome.DONE, None)
    assert beyond.exists()
    assert bench.model.requests[0]["model"] == "gpt-5.5"
