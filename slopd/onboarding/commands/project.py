"""A project's files, and what its CI workflows and Makefile run."""

import configparser
import json
import os
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from slopd.onboarding.checkout import listed_files
from slopd.onboarding.commands.shell import Call, split

_MANIFESTS = {"pyproject.toml", "setup.py", "package.json", "Cargo.toml", "go.mod", "Gemfile"}
_WORKFLOW = re.compile(r"\.(?:github|gitea|forgejo)/workflows/[^/]+\.ya?ml")
_SIDE_JOB = re.compile(r"e2e|integration|bench|codspeed|fuzz|docs|deploy|publish|downstream|nightly", re.I)
_RULE = re.compile(r"^(\w[\w ./-]*?) *::?(?!:?=)([^\n;#]*);?(.*(?:\n(?:\t.*|#.*|))*)", re.MULTILINE)
_READ_LIMIT, _DEPTH = 2**20, 4


class Commands(NamedTuple):
    setup: str | None = None
    verify: str | None = None


class Project:
    """A file that is missing or malformed reads as empty."""

    def __init__(self, root: Path) -> None:
        self.root = root

    @cached_property
    def files(self) -> frozenset[str]:
        """Those that a run will have: a lock file that was never committed is no use to it."""
        tracked = listed_files(self.root)
        if _MANIFESTS.intersection(tracked):
            return frozenset(tracked)
        return frozenset(
            listed_files(self.root, "--cached", "--others", "--exclude-standard") or self._walk()
        )

    def has(self, *names: str) -> bool:
        """Whether any of these is a file or a folder."""
        paths = [os.path.normpath(name) for name in names]
        folders = tuple(f"{path}/" for path in paths)
        return not self.files.isdisjoint(paths) or any(file.startswith(folders) for file in self.files)

    def matching(self, pattern: str | re.Pattern[str]) -> list[str]:
        return sorted(filter(re.compile(pattern).fullmatch, self.files))

    def text(self, *names: str) -> str:
        texts = []
        for name in filter(self.files.__contains__, map(os.path.normpath, names)):
            with suppress(OSError), (self.root / name).open(encoding="utf-8-sig", errors="replace") as file:
                texts.append(file.read(_READ_LIMIT))
        return "\n".join(texts)

    def data(self, name: str) -> object:
        """A JSON, YAML, TOML or INI file."""
        text = self.text(name)
        with suppress(ValueError, RecursionError, yaml.YAMLError, configparser.Error):
            if name.endswith((".ini", ".cfg")):
                parser = configparser.ConfigParser(interpolation=None, strict=False)
                parser.read_string(text)
                return {section: dict(parser[section]) for section in parser.sections()}
            if name.endswith((".yml", ".yaml")):
                return yaml.safe_load(text)
            return json.loads(text) if name.endswith(".json") else tomllib.loads(text)
        return {}

    @cached_property
    def jobs(self) -> list[list[Call]]:
        """What each CI job calls at the root, through `make` and scripts too. Plain test jobs come first."""
        found = []
        for path in self.matching(_WORKFLOW):
            for name, job in table(self.data(path), "jobs").items():
                elsewhere = table(job, "defaults", "run").get("working-directory")
                if elsewhere or _SIDE_JOB.search(f"{Path(path).stem} {name}"):
                    continue
                steps = [table(step) for step in items(job, "steps")]
                scripts = (str(step.get("run", "")) for step in steps if "working-directory" not in step)
                rank = ("services" in table(job), not re.search(r"test|\bci\b", f"{Path(path).stem} {name}"))
                found.append((rank, [call for script in scripts for call in self._follow(split(script))]))
        return [calls for _, calls in sorted(found, key=lambda each: each[0])]

    def recipe(self, target: str, depth: int = 0) -> list[Call]:
        """What `make` calls for a target, after its prerequisites."""
        if target not in self._rules or depth > _DEPTH:
            return []
        before, script = self._rules[target]
        earlier = [call for name in before for call in self.recipe(name, depth + 1)]
        return [*earlier, *self._follow(split(script), depth + 1)]

    @cached_property
    def make_test(self) -> str | None:
        """The command for the Makefile's unit tests."""
        names = ("test", "tests", "test-unit", "unit-test", "unittest", "unit", "check")
        recipes = {name: self.recipe(name) for name in names if name in self._rules}
        fit = [name for name, calls in recipes.items() if not any(call.is_interfering for call in calls)]
        fit.sort(key=lambda name: name == "check" or any(call.needs_service for call in recipes[name]))
        return f"make {fit[0]}" if fit else None

    @cached_property
    def _rules(self) -> dict[str, tuple[list[str], str]]:
        text = self.text("GNUmakefile", "Makefile", "makefile").replace("\\\n", " ")
        values = dict(re.findall(r"(?m)^(\w+) *[:?]?= *(.*)", text)) | {"MAKE": "make"}
        text = re.sub(r"\$[({](\w+)[)}]", lambda found: values.get(found[1], found[0]), text)
        return {
            target: (before.split(), re.sub(r"(?m)^\s*[@+-]+", "", script))
            for targets, before, script in _RULE.findall(text)
            for target in targets.split()
        }

    def _follow(self, calls: Iterable[Call], depth: int = 0) -> Iterator[Call]:
        for call in calls:
            if call.program == "cd":
                return  # the rest is about another folder
            script = call.words[-1] if call.program in ("sh", "bash") else call.program
            if "make" in call.words and "-C" not in call.words and self._rules:
                targets = call.words[call.words.index("make") + 1 :] or list(self._rules)[:1]
                yield from (inner for target in targets for inner in self.recipe(target, depth))
            elif depth <= _DEPTH and re.match(r"#!.*sh\b", text := self.text(script)):
                yield from self._follow(split(text), depth + 1)
            else:
                yield call

    def _walk(self) -> Iterator[str]:
        for folder, folders, names in os.walk(self.root):
            folders[:] = [name for name in folders if name not in (".git", ".venv", "node_modules")]
            yield from (Path(folder, name).relative_to(self.root).as_posix() for name in names)


def table(data: object, *keys: str) -> dict[str, Any]:
    """The table under these keys; empty if anything else is there."""
    for key in keys:
        data = data.get(key) if isinstance(data, dict) else None
    return data if isinstance(data, dict) else {}


def items(data: object, *keys: str) -> list[Any]:
    """The list under these keys; empty if anything else is there."""
    found = table(data, *keys[:-1]).get(keys[-1])
    return found if isinstance(found, list) else []
