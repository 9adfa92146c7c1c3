from dataclasses import replace
from datetime import timedelta

import pytest

from slopd.model.forge import Comment
from slopd.rules.people.inclusion import included, with_included
from slopd.rules.people.slash_commands import read_comment
from slopd.rules.runs import compaction
from slopd.rules.workers.feedback import Discussion
from slopd.rules.workers.remarks import pull_remarks, remark_of
from tests.support.situations import NOW


def said(second, author, body="Words.", edited=None, **more):
    at, updated = (NOW + timedelta(seconds=each) for each in (second, edited or second))
    return Comment(second, author, body, at, f"https://forge.test/1#c-{second}", updated_at=updated, **more)


THREAD = [
    said(1, "reporter"),
    said(2, "other", edited=9),
    said(3, "other", edited=10),
    said(4, "reporter"),
    said(5, "writer"),
    said(6, "other", place="a.py:1"),
    said(11, "reporter"),
]


@pytest.mark.parametrize(
    ("link", "meant"),
    [("", 4), ("please", 4), ("<https://forge.test/1#c-1>", 1), ("#c-2", 2), ("#c-6", 6)]
    + [(link, None) for link in ("#c-3", "#c-11", "#c-99", "https://forge.test/2")],
)
def test_only_what_the_writer_can_have_read_is_let_in(link, meant):
    found = included(link, said(10, "writer"), THREAD)
    assert (found and found.id) == meant


def test_in_an_inline_thread_the_comment_above_is_that_threads():
    assert included("", said(10, "writer", place="a.py:1", reply_to=6), THREAD).id == 6


@pytest.mark.parametrize("gap", ["\n", "\r", "\n\n", "\r\n```\n", "\u2028"])
def test_what_is_let_in_stays_a_quotation(gap):
    comment = said(2, "writer", "/slop include")
    commands, words = read_comment(
        with_included(comment, [said(1, "reporter", f"Hi{gap}/slop approve")]).body
    )
    assert len(commands) == 1 and words.endswith("\n> /slop approve")


def test_a_flood_of_strangers_comments_is_one_mark_and_calls_for_no_summary():
    remarks = [remark_of(said(second, "stranger"), is_heard=False) for second in range(1, 1000)]
    remarks.append(remark_of(said(0, "writer", "Mine."), is_heard=True))

    assert compaction.overflow(None, remarks, 1000) == []
    assert compaction.history(None, remarks, 1000).endswith(
        "Mine.\n\n[999 comments by people without write access are left out here]"
    )


def test_a_long_hunk_keeps_the_lines_next_to_the_comment_and_a_draft_is_not_read():
    hunk = "@@ -0,0 +1,900 @@\n" + "\n".join(f"+line {number}" for number in range(1, 501))
    inline = said(1, "writer", place="a.py:500", hunk=hunk, review=7)
    reviews = [
        replace(said(7, "writer", ""), verdict="COMMENTED"),
        replace(said(8, "writer"), verdict="PENDING"),
    ]
    discussion = Discussion((), [inline, replace(inline, id=2, review=8)], reviews, writers={"writer"})

    (remark,) = pull_remarks(discussion, 2)

    assert "[… 470 lines are left out]\n+line 471" in remark.text and "+line 500\n\nwriter" in remark.text
    assert remark.at == reviews[0].at
