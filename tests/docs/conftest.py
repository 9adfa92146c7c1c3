import re
from pathlib import Path

import pytest

TOP = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def manual():
    """Each page's text, by its path."""
    return {path: path.read_text() for path in (TOP / "README.md", *sorted(TOP.glob("docs/**/*.md")))}


@pytest.fixture(scope="session")
def blocks():
    """The fenced blocks of one language in a text."""
    return lambda text, language: re.findall(rf"(?ms)^ *```{language}\n(.*?)^ *```", text)
