"""Thanks and bare approvals are no feedback. Whatever might be, is."""

from dataclasses import replace

from slopd.model.forge import Comment
from tests.support.situations import NOW, mergeable

PLEASANT = [
    *(
        "LGTM, thanks!",
        "lgtm",
        "Thank you so much :)",
        "👍",
        "👍🏽 🎉",
        ":+1: :shipit:",
        "❤️",
        "+1",
        "Approved",
    ),
    *("Looks good to me.", "Ship it!", "**Nice work**, thanks @slopd-bot", "Thx", "Danke schön!", "谢谢。"),
    *("OK, this looks great — thanks for the fix", "That's perfect."),
]
FEEDBACK = [
    *(
        "LGTM, but rename it",
        "Thanks! Please add a test.",
        "Looks good?",
        "Not good",
        "👎",
        "🤔",
        "-1",
        "yes",
    ),
    *("~~LGTM~~", "thanks :(", "ok", "> Use tabs.\n\n+1", "LGTM once CI passes", "Thanks for nothing", ":x:"),
    *("`thanks`", "@alice", "LGTM #12", "greatly", "Good, except line 3", "..."),
    *("Good catch", ":fire:", "🔥", "@alice approve"),
]


def feedback(**parts):
    facts = {f"pull__discussion__{name}": value for name, value in parts.items()}
    return [each.body for each in mergeable(pull__discussion__logins=frozenset({"me"}), **facts).feedback]


def said(body, **more):
    return Comment(5, "writer", body, NOW, "", **more)


def test_only_what_holds_nothing_else_is_dropped():
    assert [body for body in PLEASANT + FEEDBACK if feedback(comments=[said(body)])] == FEEDBACK
    assert feedback(reviews=[said("LGTM", verdict="APPROVED")], inline=[said("Nice!", place="a:1")]) == []
    assert feedback(comments=[said("thanks " * 9000 + "x")])  # and in no time


def test_where_it_may_mean_yes_or_no_it_counts():
    asking = Comment(4, "me", "<!-- slopd:reply:x -->\nDone. Shall I rename it too?", NOW, "")
    telling = replace(asking, body="<!-- slopd:reply:x -->\nDone.")

    assert feedback(comments=[asking, said("👍")]) and not feedback(comments=[telling, said("👍")])
    assert feedback(inline=[said("+1", reply_to=1)]) and not feedback(inline=[said("Thanks 👍", reply_to=1)])
    assert feedback(reviews=[said("Thanks!", verdict="CHANGES_REQUESTED")])
    for question in ("Rename it to `load()`?", 'Rename it to "load"?', "**Rename it?**"):
        assert feedback(
            comments=[replace(asking, body=f"<!-- slopd:reply:x -->\n{question}"), said("Sounds good")]
        )


def test_agreeing_with_somebody_else_counts():
    finding = Comment(4, "stranger", "This drops data.", NOW, "")

    assert feedback(inline=[said("Sounds good", reply_to=1)]) and not feedback(comments=[said("Sounds good")])
    assert feedback(comments=[finding, said("+1")]) and not feedback(
        comments=[finding, said("LGTM, thanks!")]
    )
