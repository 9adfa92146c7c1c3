"""`--help` and `--version`."""

import re
import shlex
import tomllib
from pathlib import Path

import typer
from typer.testing import CliRunner

from slopd.cli.main import app

ROOT = typer.main.get_command(app)


def commands(command=ROOT, path=()):
    yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*path, name))


def help_of(command, path):
    settings = {"info_name": " ".join(("slopd", *path)), "terminal_width": 78, **ROOT.context_settings}
    return command.get_help(typer.Context(command, **settings))


def parse(example):
    """The command that it would run. A wrong flag, value or number of arguments raises."""
    program, *words = (word for word in shlex.split(example) if word != "--help")
    command, path = ROOT, []
    while hasattr(command, "commands"):
        path.append(words.pop(0))
        command = command.commands[path[-1]]
    command.make_context(program, words)
    return (program, *path)


def test_every_command_has_plain_placeholders_and_examples_that_parse():
    for path, command in commands():
        text = help_of(command, path)
        described, _, examples = re.split(r"\n(Examples?):\n", text)
        assert not re.search(r"[<>{}]|\[\[|\]\.\.\.|\bNone\b", described), text
        assert max(map(len, text.splitlines())) <= 80, text
        for example in examples.splitlines():
            assert parse(example)[: len(path) + 1] == ("slopd", *path), example
        for param in command.params:
            assert param.hidden or param.help, (path, param.name)
            if param.param_type_name == "argument":
                assert param.metavar.startswith("[") != param.required, (path, param.name)


def test_the_commands_are_grouped_by_task():
    text = CliRunner().invoke(app, ["--help"]).output

    *tasks, _, _ = re.findall(r"^(\w[\w ]+):\n((?:  .*\n)+)", text, re.MULTILINE)
    listed = [re.findall(r"^  (\w+) ", rows, re.MULTILINE) for _, rows in tasks]
    assert sorted(name for names in listed for name in names) == sorted(ROOT.commands)
    assert max(map(len, listed)) <= 8 and "..." not in text


def test_version():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]

    done = CliRunner().invoke(app, ["--version"])

    assert (done.exit_code, done.output) == (0, f"slopd {project['version']}\n")
