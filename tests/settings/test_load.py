import os
from datetime import timedelta

import pytest

from slopd.settings.home import Home
from slopd.settings.load import load
from slopd.settings.schema import RepoSettings, Settings

SECRET = "ghp_" + "s3cr3t" * 6


def test_no_file_is_needed_and_the_process_environment_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setenv("SLOPD_CYCLE", "1s")
    assert load(Home(tmp_path / "absent"), {}).settings == Settings()
    assert os.listdir(tmp_path) == []


def test_precedence(loaded):
    settings = loaded(
        "[limits]\nruns = 4\nopen_pulls = 4\nattempts = 4",
        env="SLOPD_LIMITS__RUNS=5\nSLOPD_LIMITS__OPEN_PULLS=5",
        environ={"SLOPD_LIMITS__RUNS": "6", "SLOPD_CYCLE": "2s", "SLOPD_LIMITS__ATTEMPTS": ""},
    ).settings
    assert (settings.limits.runs, settings.limits.open_pulls, settings.limits.attempts) == (6, 5, 4)
    assert (settings.cycle, settings.limits.day_usd) == (timedelta(seconds=2), 50)


def test_variables_hold_lists_and_nested_tables(loaded):
    environ = {
        "SLOPD_AGENT__COMMAND": "run 'a b'",
        "SLOPD_AGENT__ENV": '["A", "B"]',
        "SLOPD_AGENT__ROLES__FIX_CI__MODEL": "4",
    }
    agent = loaded(environ=environ).settings.agent
    assert (agent.command, agent.env, agent.roles.fix_ci.model) == (("run", "a b"), ("A", "B"), "4")


def test_unrelated_variables_are_ignored(loaded):
    environ = dict.fromkeys(["SLOPD_HOME", "SLOPD_REPO", "SLOPD_ISSUE", "SLOPD_RUN", "CYCLE"], "x")
    assert loaded(environ=environ).settings == Settings()


@pytest.mark.parametrize(
    "toml", ['[[repos]]\nname = "o/n"', '[repos]\nname = "o/n"', 'repos = ["o/n"]', 'repos = "o/n"']
)
def test_ways_to_list_repositories(loaded, toml):
    assert loaded(toml).settings.repos == (RepoSettings(name="o/n"),)


@pytest.mark.parametrize(
    "choice",
    [
        {"repos": ["git@github.com:O/KEPT.git", "o/new", "O/New"], "environ": {"SLOPD_REPOS": "o/dropped"}},
        {"environ": {"SLOPD_REPOS": "O/Kept, o/new"}},
    ],
)
def test_named_repositories_are_selected_and_keep_their_entries(loaded, choice):
    toml = '[[repos]]\nname = "o/dropped"\n[[repos]]\nname = "o/kept"\nmerge = "never"'
    repos = loaded(toml, **choice).settings.repos
    assert [(repo.name, repo.merge) for repo in repos] == [("o/kept", "never"), ("o/new", "auto")]


def test_a_repository_must_be_on_the_api_host(loaded, refusal):
    url, enterprise = "https://git.example.com/o/n", '[github]\napi_url = "https://git.example.com/api/v3"'
    assert 'api_url to "https://git.example.com/api/v3"' in refusal(repos=[url])
    assert 'api_url to "https://git.example.com/api/v3"' in refusal(f'repos = ["{url}"]')
    assert 'api_url to "https://api.github.com"' in refusal(enterprise, repos=["git@github.com:o/n"])
    assert loaded(enterprise, repos=[url]).settings.repos[0].name == "o/n"


def test_a_named_repository_needs_an_agent_program_too(loaded, refusal):
    toml = '[agent]\nkind = "acp"\n[[repos]]\nname = "o/n"\nagent.command = "mine"'
    assert loaded(toml).settings.repos[0].agent.command == ("mine",)
    assert "no program for implement in o/other" in refusal(toml, repos=["o/other"])


def test_routines_are_relative_to_the_file(loaded, home):
    assert loaded('[repos]\nname = "o/n"\nroutines = "r"').settings.repos[0].routines == home.path / "r"


def test_the_env_file_as_people_write_it(loaded):
    env = "# note\n\nexport A=1\n  B = 'two words' # note\nC=\"x#y\"\nD=a=b # note\nE=\nF=${A}\nREAL=file\n"
    expected = {"A": "1", "B": "two words", "C": "x#y", "D": "a=b", "E": "", "F": "${A}", "REAL": "real"}
    assert loaded(env=env, environ={"REAL": "real"}).environ == expected


def test_secrets(loaded):
    result = loaded(
        '[notify]\nurls = ["desktop", "ntfy://topic"]\n'
        '[[repos]]\nname = "o/n"\nagent.roles.review.env = ["NPM_TOKEN", "UNSET_KEY", "EDITOR"]',
        env="API_KEY=in-the-file\nSHORT_KEY=1234567\nPLAIN=no-secret-here\ndb_password=12345678",
        environ={
            "API_KEY": "overriding",
            "NPM_TOKEN": "passed-on",
            "X_KEY": "kept-back",
            "EDITOR": "an-editor",
        },
    )
    assert result.secrets == {"in-the-file", "overriding", "12345678", "passed-on", "ntfy://topic"}
    assert not any(secret in repr(result) for secret in result.secrets)


@pytest.mark.parametrize(
    ("toml", "expected"),
    [
        ("[limits]\nrun = 1", "limits.run is not a setting. Did you mean limits.runs?"),
        ("[limit]\nruns = 1", "Did you mean limits?"),
        ('[github]\nAPI-URL = "x"', "Did you mean github.api_url?"),
        ("runs = 1", "Did you mean limits.runs? It belongs under [limits]."),
        ('[github]\ncycle = "1s"', "Did you mean cycle? It belongs at the top"),
        ('[agent]\nverify = "x"', "Did you mean repos.verify? It belongs under [[repos]]."),
        ('[repos]\nname = "o/n"\nmodel = "x"', "It belongs under [repos.agent]."),
        ('[agent.review]\nkind = "codex"', "Did you mean agent.roles.review?"),
        ("[agent.roles.reviewer]", "Did you mean agent.roles.review?"),
        ("[ci]\nxyzzy = 1", "The keys here are: red_after, green_after."),
        ('[github]\ntoken = "x"', "Secrets go in slopd.env"),
        ("[prices.m-5.1]\ninput = 1\noutput = 1", '[prices."m-5.1"]'),
        ("[prices.m]\ninput = 1", "prices.m.output is missing"),
        ('agent = "claude"', "agent must be a single table, [agent], which takes: kind"),
        ("cycle = 30", 'cycle needs a unit. Write "30s"'),
        ('cycle = "0s"', "cycle must be longer than zero"),
        ('cycle = "-5s"', "cycle is not a duration"),
        ('cycle = "1h30"', "cycle is not a duration"),
        ('cycle = "1,5h"', "Write 1.5, with a point"),
        ('cycle = "99999999999d"', "cycle is too long"),
        ("limits.memory = 2048", 'limits.memory needs a unit. Write "2048GiB", "2048MiB"'),
        ("limits.runs = 0", "limits.runs must be at least 1"),
        ("limits.runs = true", "limits.runs must be a whole number"),
        ("limits.day_usd = nan", "limits.day_usd is not an amount"),
        ('limits.day_usd = "10k"', "limits.day_usd is not an amount"),
        ('web.listen = "host:70000"', "web.listen is not an address"),
        ('repos = [{name = "o/n", merge = "aproved"}]', 'or "never". Did you mean "approved"?'),
        ('repos = ["o/a", {name = "o/b", label = ""}]', "repos[2].label must be one label"),
        ('repos = ["o/n", "https://github.com/O/N"]', "more than one entry for o/n"),
        ('agent.kind = "command"', "agent.command is missing"),
        ('agent.command = "mine"\nagent.roles.review.kind = "acp"', '"acp" has no program for review'),
        ('agent.command = "a \'b"', "agent.command has an open quote"),
        ('agent.env = ["GH_TOKEN"]', "may not name GH_TOKEN: an agent with a GitHub credential"),
        ('agent.roles.review.env = ["GITHUB_ENTERPRISE_TOKEN"]', "may not name GITHUB_ENTERPRISE_TOKEN"),
        ("\ncycle = \u201c30s\u201d", "line 2: not valid TOML (Invalid value). Replace the curly quotes"),
        ("```toml\n```", "Remove the lines of backticks"),
        ("cycle = 30s", "in quotes"),
        ('cycle\u00a0= "30s"', "non-breaking"),
        ("[ci]\n[ci]", "only once"),
        ('\n\nrepos = ["o/n"\n', "line 3"),
    ],
)
def test_a_bad_file_names_the_key_and_the_fix(refusal, home, toml, expected):
    message = refusal(toml)
    assert message.startswith(str(home.settings_file))
    assert expected in message


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("SLOPD_CYCLE", "30", "needs a unit"),
        ("SLOPD_CYCLE__X", "30", "Did you mean SLOPD_CYCLE?"),
        ("SLOPD_LIMITS__RUN", "1", "Did you mean limits.runs?"),
        ("SLOPD_LIMITS_RUNS", "1", "Did you mean SLOPD_LIMITS__RUNS?"),
        ("SLOPD_LIMIT__RUNS", "1", "Did you mean SLOPD_LIMITS__RUNS?"),
        ("SLOPD_REPOS__MERGE", "never", "in slopd.toml"),
        ("SLOPD_AGENT__ENV", "[A", "not valid JSON"),
        ("SLOPD_AGENT", "claude", "must be a single table"),
    ],
)
def test_a_bad_variable_is_named(refusal, name, value, expected):
    message = refusal(environ={name: value})
    assert message.startswith(name)
    assert expected in message


@pytest.mark.parametrize("line", [SECRET, f'A="{SECRET}', f"A: {SECRET}", f"A=\u201c{SECRET}\u201d"])
def test_a_bad_env_line_is_named_but_not_quoted(refusal, home, line):
    message = refusal(env=f"GOOD=1\n\n{line}\n")
    assert message.startswith(f"{home.env_file}, line 3:")
    assert SECRET not in message


@pytest.mark.parametrize(
    "case",
    [
        {"toml": f'github.token = "{SECRET}"'},
        {"toml": f"github.token = {SECRET}"},
        {"toml": f'github.api_url = "https://{SECRET}@git.example.com"'},
        {"toml": f'agent.env = ["KEY={SECRET}"]'},
        {"toml": f'agent.kind = "{SECRET}"'},
        {"toml": f'notify.urls = ["{SECRET}"]'},
        {"repos": [SECRET]},
        {"repos": [f"https://{SECRET}@git.example.com/o/n"]},
        {"environ": {"SLOPD_NOTIFY__URLS": f'["x://{SECRET}'}},
    ],
)
def test_no_error_repeats_a_secret(refusal, case):
    assert SECRET not in refusal(**case)
