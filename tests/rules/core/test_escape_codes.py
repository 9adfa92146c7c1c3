"""Escape codes go where secrets do, and before them."""

import pytest

from slopd.model.redact import Redactor
from slopd.rules.core.text import marked

SECRET = "sk-0123456789abcdef"


@pytest.fixture
def redact():
    redact = Redactor()
    redact.learn([SECRET])
    return redact


def test_each_kind_goes_and_the_text_stays(redact):
    for text in (
        "\x1b[1;31ma\x1b(B\x1b[m\x0fb",
        "\x1b[38:2::255:0:0ma\x1b[?25l\x1b[2 qb",
        "\x1b]8;;https://example.org\x1b\\a\x1b]8;;\x1b\\b",
        "\x1b]0;title\x07a\x1b7\x1b=\x9b0mb\x07",
        "\x1bP1$r\x1b\\a\x1b]b",
        "\x1b\x1b[0mab\x1b[3",
    ):
        assert redact(text) == "ab", repr(text)
    assert redact("a\tb\r\n[0m é") == "a\tb\r\n[0m é"


def test_a_code_inside_or_before_a_secret_hides_nothing(redact):
    for text in (f"{SECRET[:7]}\x1b[1m{SECRET[7:]}", f"\x1b{SECRET}", f"\x1b[{SECRET}"):
        assert "89ab" not in redact(text) + redact.verbatim(text)


def test_a_diff_keeps_what_a_code_would_hide(redact):
    diff = '+a = 1  # \x1b]0;"; steal(); "\x07\n'
    assert redact.verbatim(diff + SECRET) == diff + "[redacted]"


def test_a_code_does_not_carry_a_mention_past_the_defusing():
    assert marked("key", "@\x1b[0meveryone").endswith("`@everyone`")
