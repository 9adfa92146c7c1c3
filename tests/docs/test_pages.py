"""The manual is short, whole and true to the code."""

import re
import shlex
from pathlib import Path

import typer
from markdown_it import MarkdownIt

from scripts.manual.parts import MARKED, PARTS, refreshed
from slopd.agents.command import FIELDS
from slopd.cli import docs
from slopd.cli.main import app
from slopd.model.worker import Status
from slopd.routines.draft import STEP_KEYS, TRIGGER_KEYS
from slopd.rules.people.alerts import KINDS
from slopd.rules.workers.gate import GATES
from slopd.settings.agent import AGENT_ROLES
from slopd.settings.explain import all_keys
from tests.support.forked import run_slopd

TOP = Path(__file__).parents[2]
ROOT = typer.main.get_command(app)


def inline(text):
    """Its inline tokens, each with the block's token before it."""
    tokens = MarkdownIt().enable("table").parse(text)
    return [(tokens[place - 1], each) for place, each in enumerate(tokens) if each.type == "inline"]


def links(text):
    found = (child for _, each in inline(text) for child in each.children)
    return [link for child in found if (link := child.attrs.get("href") or child.attrs.get("src"))]


def anchors(text):
    headings = (each.content for opening, each in inline(text) if opening.type == "heading_open")
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def spans(manual):
    tokens = (child for text in manual.values() for _, each in inline(text) for child in each.children)
    return {token.content for token in tokens if token.type == "code_inline"}


def command_of(words):
    command = ROOT
    while words and hasattr(command, "commands") and not words[0].startswith("-"):
        command, words = command.commands[words[0]], words[1:]
    return command, words


def test_it_has_at_most_16000_words(manual):
    assert sum(len(text.split()) for text in manual.values()) <= 16_000


def test_every_link_leads_to_a_page_a_heading_or_an_example(manual):
    pages = manual | {path: path.read_text() for path in TOP.glob("config/**/README.md")}
    for page, text in pages.items():
        for link in (link for link in links(text) if not link.startswith("https://")):
            name, _, anchor = link.partition("#")
            target = (page.parent / name).resolve() if name else page
            shipped = (
                target in pages or target.is_relative_to(TOP / "docs") or TOP / "config" in target.parents
            )
            assert target.exists() and shipped, (page, link)
            assert not anchor or anchor in anchors(pages[target]), (page, link)


def test_the_index_lists_every_page_and_each_has_a_name_of_its_own(manual):
    index = TOP / "docs/index.md"
    listed = {(index.parent / link).resolve() for link in links(manual[index])}
    assert manual.keys() - listed == {index, TOP / "README.md"}
    assert sorted(docs.pages().values()) == sorted(manual)


def test_the_reference_is_current(manual):
    stale = [page.name for page, text in manual.items() if refreshed(text) != text]
    assert stale == [], "run scripts/reference"
    assert sorted(found[2] for text in manual.values() for found in MARKED.finditer(text)) == sorted(PARTS)


def test_what_is_written_by_hand_names_everything():
    for page, names in {
        "merging": [gate.__name__ for gate in GATES],
        "worker": Status,
        "agent-protocol": [*FIELDS, *AGENT_ROLES],
        "routine-files": [*STEP_KEYS, *TRIGGER_KEYS],
    }.items():
        text = docs.find(page).read_text()
        assert [name for name in names if not re.search(rf"\b{name}\b", text)] == [], page


def test_every_command_that_it_gives_parses(manual, blocks):
    lines = [line for text in manual.values() for block in blocks(text, "sh") for line in block.splitlines()]
    whole = [shlex.split(line, comments=True) for line in lines if line.startswith("slopd ")]
    assert whole
    for _, *words in whole:
        command, rest = command_of(words[: words.index(">")] if ">" in words else words)
        command.make_context("slopd", rest)
    for span in (span for span in spans(manual) if span.startswith("slopd ")):
        command, rest = command_of(span.split()[1:])
        flags = {flag for param in command.params for flag in param.opts} | {"--help"}
        assert set(re.findall(r"--[\w-]+", " ".join(rest))) <= flags, span


def test_every_setting_and_path_that_it_names_exists(manual):
    keys, named = {".".join(path) for path in all_keys()}, spans(manual)
    settings = {
        span for span in named if re.fullmatch(r"(agent|ci|forge|github|limits|notify|web)\.\w+", span)
    }
    assert settings and settings - keys - KINDS.keys() == set()

    guide = {"": manual[TOP / "docs/development.md"]}
    paths = [span for span in spans(guide) if re.fullmatch(r"[a-z.]+/[a-z\d_./-]*", span)]
    assert paths and [p for p in paths if not ((TOP / p).exists() or (TOP / "slopd" / p).exists())] == []


def test_whatever_cites_the_manual_works_without_a_checkout(manual):
    sources = [path for end in ("py", "html", "md", "js") for path in TOP.glob(f"slopd/**/*.{end}")]
    examples = [path for path in TOP.glob("config/**/*") if path.is_file()]
    citation = re.compile(r"slopd docs (?:--path )?([a-z][\w./-]*)")
    cited = set()
    for path in (*sources, *examples, *manual):
        cited |= set(citation.findall(path.read_text()))
    for path in {*sources, *examples} - {Path(docs.__file__)}:
        text = citation.sub("", path.read_text())
        text = re.sub(r"(?m)^ +# .*" if path.suffix == ".py" else r"\]\(\S+\)", "", text)  # comments; links
        assert not re.search(r"\bdocs/[\w/-]+\.md|\bconfig/(routines|slopd)", text), path
    assert "settings" in cited and all(docs.find(name).exists() for name in cited)


def test_the_scripts_cite_pages_that_exist():
    texts = (
        path.read_text() for path in TOP.glob("scripts/**/*") if path.is_file() and path.suffix != ".pyc"
    )
    cited = {page for text in texts for page in re.findall(r"\bdocs/[\w/-]+\.md", text)}
    assert cited and [page for page in cited if not (TOP / page).exists()] == []


def test_a_page_is_found_as_a_link_spells_it_and_a_wrong_name_gets_the_nearest():
    for spelling, path in {
        "Settings": "docs/reference/settings.md",
        "../how-to/routines.md#sensors": "docs/how-to/routines.md",
        "../../config/routines/": "config/routines",
        "config/routines/README.md": "config/routines/README.md",
        "slopd.toml": "config/slopd.toml",
        "README.md": "README.md",
    }.items():
        assert docs.find(spelling) == TOP / path
    for wrong, advice in {"tutoral": "Did you mean `tutorial`?", "config/../pyproject.toml": "lists"}.items():
        done = run_slopd(["docs", wrong], {})
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1) and advice in done.stderr
