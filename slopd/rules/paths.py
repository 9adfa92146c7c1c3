"""Which files need a person's approval."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

WORKFLOWS = ("/.github/workflows/", "/.github/actions/", "action.yml", "action.yaml")
_TEST = re.compile(
    r"(^|/)(tests?|specs?|__tests__|testing|e2e)/"
    r"|(^|/)(tests?[_.-][^/]*|conftest\.py|[^/]*[_.-](tests?|specs?)\.[^/]+)$",
    re.IGNORECASE,
)
_TEST_CLASS = re.compile(r"[a-z0-9](Tests?|Spec|IT)\.\w+$")


def matching(paths: Iterable[str], patterns: Sequence[str]) -> tuple[str, ...]:
    """As in .gitignore: a pattern without an inner slash matches at any depth, and a folder covers all in it.

    Case is ignored, since a case-blind file system would read `claude.md` for `CLAUDE.md`.
    """
    globs = [glob for pattern in patterns for glob in _globs(pattern.casefold())]
    return tuple(path for path in paths if any(fnmatchcase(path.casefold(), glob) for glob in globs))


def tests_among(paths: Iterable[str]) -> tuple[str, ...]:
    return tuple(path for path in paths if _TEST.search(path) or _TEST_CLASS.search(path))


def _globs(pattern: str) -> list[str]:
    pattern = pattern.removeprefix(".") if pattern.startswith("./") else pattern
    core = pattern.strip("/")
    stems = {core, core.replace("**/", "")} if "/" in pattern.rstrip("/") else {core, f"*/{core}"}
    return [glob for stem in stems for glob in (stem, f"{stem}/*")]
