"""`slopd docs`: the manual and the example files, which a wheel carries too."""

from difflib import get_close_matches
from pathlib import Path, PurePosixPath

from slopd.cli.errors import Failed, WrongUsage
from slopd.cli.terminal import say

_PACKAGE = Path(__file__).resolve().parents[1]
_HEADINGS = {
    "how-to": "How to",
    "explanation": "Explanations",
    "reference": "Reference",
}


def folder() -> Path:
    """It holds README.md, docs/ and config/: a wheel's copies, or else the checkout's own."""
    for place in (_PACKAGE / "manual", _PACKAGE.parent):
        if (place / "docs" / "index.md").is_file():
            return place
    raise Failed(f"The manual is missing from {_PACKAGE}. Install slopd again.")


def pages() -> dict[str, Path]:
    top = folder()
    return {"readme": top / "README.md"} | {page.stem: page for page in sorted(top.glob("docs/**/*.md"))}


def examples() -> dict[str, Path]:
    top = folder()
    return {path.relative_to(top).as_posix(): path for path in sorted(top.glob("config/**/*"))}


def find(spelling: str) -> Path:
    """By its name, or as a link in another page spells it. A page wins over an example of its name."""
    name = spelling.strip().partition("#")[0].rstrip("/").lower()
    by_name = pages() | {key.lower(): path for key, path in examples().items()}
    _, is_example, example = name.rpartition("config/")
    page = () if is_example else (PurePosixPath(name).name.removesuffix(".md"),)
    for key in (*page, f"config/{example}"):
        if key in by_name:
            return by_name[key]
    nearest = "".join(f" Did you mean `{each}`?" for each in get_close_matches(name, by_name, 1))
    raise WrongUsage(f"The manual has no page {spelling!r}.{nearest} `slopd docs` lists them.")


def show(page: str | None, path_only: bool) -> None:
    path = folder() if page is None else find(page)
    if path_only:
        say(str(path))
    elif page is None:
        _list_all()
    elif path.is_dir():
        _list_examples(path)
    else:
        say(path.read_text(encoding="utf-8").removesuffix("\n"))


def _list_all() -> None:
    rows: dict[str, list[str]] = {heading: [] for heading in ("Start here", *_HEADINGS.values())}
    for name, path in pages().items():
        title = path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        rows[_HEADINGS.get(path.parent.name, "Start here")].append(f"  {name:22}{title}")
    for heading, lines in rows.items():
        say(heading, bold=True)
        say("\n".join(lines))
    say("Examples", bold=True)
    _list_examples(folder() / "config")
    say(f"\n`slopd docs tutorial` prints one. They are all in {folder()}")


def _list_examples(place: Path) -> None:
    for name, path in examples().items():
        if path.parent == place:
            say(f"  {name}{'/' * path.is_dir()}")
