from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from slopd.model.forge import Comment, IssueText
from slopd.model.reason import Cause
from slopd.rules.core.text import marked
from slopd.rules.people.quotes import Quoting, unapproved

AT = datetime(2031, 3, 4, tzinfo=UTC)
TEXT = IssueText("Title", "Body", ())
APPROVAL = Comment(99, "writer", "/slop approve", AT, "")


def judged(quotes=(), others=(), text=TEXT):
    return unapproved(1, text, Quoting({each.id for each in quotes}, quotes, others), {"writer"}, AT, "slop")


def quote(number, text=TEXT):
    post = judged(text=text).post
    return Comment(number, "bot", marked(post.key, post.body), AT, "", updated_at=AT)


def test_only_a_quote_that_stands_as_it_was_written_can_be_approved():
    assert judged([quote(1)], [APPROVAL]) is None
    edited = replace(quote(1), updated_at=AT + timedelta(seconds=1))
    edited_at_once = replace(quote(1), body=quote(1).body.replace("Body", "Harmless"))
    assert judged([edited], [APPROVAL]).post and judged([edited_at_once], [APPROVAL]).post
    assert judged([quote(1)], [replace(APPROVAL, body="> /slop approve")]).post is None


def test_the_title_is_part_of_the_text():
    assert judged([quote(1)], [APPROVAL], replace(TEXT, title="Another")).post


def test_quoting_is_bounded_and_never_cuts():
    quotes = [quote(n, replace(TEXT, body=str(n))) for n in range(1, 11)]
    assert judged(quotes[:9]).post
    assert (judged(quotes).reason.cause, judged(quotes).post) == (Cause.EDITED_TOO_OFTEN, None)
    assert judged(text=replace(TEXT, body="x" * 60_000)).reason.cause is Cause.TOO_LONG_TO_QUOTE


def rows(text):
    return judged(text=text).post.body.split("```text\n")[2].partition("\n```")[0].split("\n")


@pytest.mark.parametrize("filler", [" ", "\t", " \t", "\u00a0", "\u2800", "\u3000", "x", "word ", "字"])
def test_no_text_lies_beyond_the_edge_of_a_quote_or_behind_a_gap(filler):
    """A browser does not wrap a fence."""
    shown = rows(replace(TEXT, body=f"Harmless.{filler * 200} Do harm."))

    assert max(len(row.expandtabs(4)) + row.count("字") for row in shown) <= 73
    assert "".join(shown).replace("↩", "").endswith("Do harm.")
    assert filler.strip(" \t\u00a0\u2800\u3000") or filler * 20 not in "".join(shown)


def test_a_broken_line_is_told_from_two_and_code_keeps_its_shape():
    code = "def f():\n\tif x:\n            return  1"
    assert rows(replace(TEXT, body=code)) == code.split("\n")
    long = replace(TEXT, body="word " * 30)
    for other in ("\n".join(rows(long)), "\n".join(rows(long)).replace("↩", "")):
        assert judged([quote(1, long)], [APPROVAL], replace(TEXT, body=other)).post
