"""The sample project, as it stands before the demo's issues."""

import shlex
import sys
from textwrap import dedent

NAME = "pantry"
_PYTHON = shlex.join([sys.executable, "-B", "-S", "-m"])
TESTS = f"{_PYTHON} unittest"
# As in many projects, some checks run only on the base. So a green pull request can break it.
BASE_TESTS = f"{_PYTHON} doctest README.md"
VERIFY = f"{_PYTHON} unittest discover -s tests/quick -t ."


def source(text: str) -> str:
    """A file's text, from an indented string that starts on its own line."""
    return dedent(text).lstrip("\n")


def unit_test(module: str, **checks: tuple[str, object]) -> str:
    """A test file. Each check is an expression on the module, and the value that it should have."""
    methods = "".join(
        f"\n    def test_{name}(self):\n        self.assertEqual({module}.{expression}, {value!r})\n"
        for name, (expression, value) in checks.items()
    )
    imports = f"import unittest\n\nfrom pantry import {module}\n"
    return f"{imports}\n\nclass {module.title()}Test(unittest.TestCase):{methods}"


_PLURALS = 'def {}(noun, count):\n    return noun if count == 1 else noun + "s"\n'

FILES = {
    "README.md": source("""
        # pantry

        Small sums for the kitchen.

            >>> from pantry import tins
            >>> tins.size(20)
            314
    """),
    "pantry/tins.py": "def size(diameter):\n    return round(3.14159 * diameter**2 / 4)\n",
    "AGENTS.md": "Use the standard library only. Test each change: `python3 -m unittest`.\n",
    ".gitignore": "__pycache__/\n",
    "pantry/__init__.py": '"""Small sums for the kitchen."""\n',
    "pantry/volumes.py": source("""
        MILLILITRES = {
            "teaspoon": 5,
            "cup": 240,
        }


        def millilitres(amount, unit):
            return amount * MILLILITRES[unit]
    """),
    "pantry/weights.py": source("""
        OUNCE = 28.35
        POUND = 16 * OUNCE


        def grams(pounds=0, ounces=0):
            return round(pounds * POUND + ounces * OUNCE)
    """),
    "pantry/labels.py": source("""
        import plurals


        def label(count, noun):
            return f"{count} {plurals.plural(noun, count)}"
    """),
    "requirements.txt": "plurals==1.2.0\n",
    # The demo has no network, so it keeps both releases of its one dependency at hand.
    "releases/plurals==1.2.0/plurals.py": _PLURALS.format("plural"),
    "releases/plurals==1.3.0/plurals.py": _PLURALS.format("inflect"),
    "tests/__init__.py": source("""
        import sys

        with open("requirements.txt") as pins:  # stands in for installing them
            sys.path += [f"releases/{pin}" for pin in pins.read().split()]
    """),
    "pantry/eggs.py": "def minutes(hard):\n    return 9 if hard else 5\n",
    "tests/quick/__init__.py": "",
    "tests/quick/test_eggs.py": unit_test("eggs", soft=("minutes(hard=False)", 5)),
    "tests/test_labels.py": unit_test("labels", two_eggs=("label(2, 'egg')", "2 eggs")),
    "tests/test_volumes.py": unit_test("volumes", two_cups=("millilitres(2, 'cup')", 480)),
    "tests/test_weights.py": unit_test(
        "weights",
        four_ounces=("grams(ounces=4)", 113),
        a_pound_is_sixteen_ounces=("grams(pounds=1) - weights.grams(ounces=16)", 0),
    ),
}
