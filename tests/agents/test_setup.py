"""Finding an agent, and what it is shown of the environment."""

import pytest

from slopd.agents.discovery import AgentMissing, resolve
from slopd.agents.environment import allowed_environment


def installed(directory, *names):
    for name in names:
        (directory / name).touch(mode=0o755)
    return {"PATH": str(directory), "HOME": str(directory)}


@pytest.mark.parametrize(
    ("programs", "kind", "command", "expected"),
    [
        (["codex", "claude"], None, (), ("claude", "claude")),
        (["codex"], None, (), ("codex", "codex")),
        (["codex", "claude"], "codex", (), ("codex", "codex")),
        (["codex", "claude"], None, ("codex", "-p"), ("codex", "codex")),
        (["claude", "mine"], None, ("mine", "--fast"), ("command", "mine")),
        (["mine"], "acp", ("~/mine",), ("acp", "mine")),
    ],
)
def test_resolves_the_kind_and_an_absolute_program(tmp_path, programs, kind, command, expected):
    found = resolve(kind, command, installed(tmp_path, *programs))

    assert found == (expected[0], (str(tmp_path / expected[1]), *command[1:]))


def test_a_relative_path_is_left_for_the_worktree(tmp_path):
    assert resolve("command", ("./agent", "-v"), installed(tmp_path)) == ("command", ("./agent", "-v"))


@pytest.mark.parametrize(
    ("kind", "command", "advice"),
    [
        (None, (), "npm install -g @anthropic-ai/claude-code"),
        ("codex", (), "npm install -g @openai/codex"),
        ("acp", (), "set agent.command"),
        ("command", ("mine",), "'mine' is not on PATH"),
        ("command", ("~/plain",), "is not an executable file"),
    ],
)
def test_a_missing_agent_gets_one_line_of_advice(tmp_path, kind, command, advice):
    (tmp_path / "plain").touch()
    with pytest.raises(AgentMissing, match=advice) as raised:
        resolve(kind, command, installed(tmp_path))

    assert "\n" not in str(raised.value)


COMMON = {"PATH", "HOME", "LC_ALL", "https_proxy", "JAVA_HOME"}
CLAUDE = {"ANTHROPIC_API_KEY", "ANTHROPIC_BASE_URL", "CLAUDE_CODE_OAUTH_TOKEN"}
CODEX = {"CODEX_API_KEY", "CODEX_HOME"}
PUSHING = {"GITHUB_TOKEN", "GH_TOKEN", "GH_ENTERPRISE_TOKEN", "SSH_AUTH_SOCK", "GIT_ASKPASS"}
OTHER = {"AWS_SECRET_ACCESS_KEY", "DATABASE_URL", "CLAUDE_CODE_SESSION_ID", "SLOPD_HOME"}
ENVIRON = {name: f"<{name.lower()}>" for name in COMMON | CLAUDE | CODEX | PUSHING | OTHER}


@pytest.mark.parametrize(
    ("kind", "own"), [("claude", CLAUDE), ("codex", CODEX), ("acp", set()), ("command", set()), (None, set())]
)
def test_each_kind_sees_only_its_own_sign_in(kind, own):
    assert allowed_environment(kind, ENVIRON, ()) == {name: ENVIRON[name] for name in COMMON | own}


def test_more_can_be_passed_through_but_no_way_to_push():
    environ = {**ENVIRON, "REMOTE": f"https://x:{ENVIRON['GH_TOKEN']}@example.invalid"}

    allowed = allowed_environment("command", environ, ["DATABASE_URL", "UNSET", "REMOTE", *PUSHING])

    assert set(allowed) == COMMON | {"DATABASE_URL"}


def test_a_script_is_named_without_folders_that_a_sandbox_would_lack(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "agent.sh").touch()
    _, command = resolve(None, ("sh", f"{tmp_path}/elsewhere/../agent.sh", "a/../b"), {"PATH": "/bin"})
    assert command[1:] == (str(tmp_path.resolve() / "agent.sh"), "a/../b")
