from dataclasses import replace

from slopd.model.forge import Comment
from slopd.model.worker import Adoption
from slopd.rules.workers.feedback import receipts
from slopd.rules.workers.remarks import pull_remarks
from slopd.rules.workers.review_bots import may_have_prompted, with_exposure
from tests.support.situations import NOW, changed, mergeable

BOT = "rabbit[bot]"


def said(**parts):
    facts = {f"pull__discussion__{name}": value for name, value in parts.items()}
    return mergeable(config__review_bots=(BOT,), pull__discussion__logins=frozenset({"me"}), **facts)


def test_a_placeholder_that_grows_into_findings_is_new_and_a_lesser_edit_is_not():
    placeholder = Comment(1, BOT, "Reviewing…", NOW, "")
    handled = frozenset(receipts(said(comments=[placeholder]).feedback))
    edits = ["Reviewed! <!-- " + "state " * 50 + "-->", "It leaks a file, in two places."]
    after = (
        changed(said(comments=[replace(placeholder, body=body)]), worker__pull_request__handled=handled)
        for body in edits
    )
    assert [len(s.feedback) for s in after] == [0, 1]


def test_an_inline_comment_is_the_bots_whose_review_holds_it_and_never_stands_among_a_writers_words():
    finding = Comment(2, "Rabbit", "It leaks.", NOW, "", "app.py:1", review=1)
    reply = Comment(3, "writer", "Do so.", NOW, "", "app.py:1", reply_to=2)
    s = said(reviews=[Comment(1, BOT, "", NOW, "", verdict="COMMENTED")], inline=[finding, reply])

    assert [item.by_bot for item in s.feedback] == [True, False]
    assert with_exposure(s.worker, s.pull.discussion, s.config) == s.worker
    for to_address in (["i2", "i3"], ["i3"]):
        remarks = pull_remarks(s.pull.discussion, 8, to_address, s.config)
        assert [(r.by_person, "It leaks." in r.text) for r in remarks] == [(False, True), (True, False)]


def test_the_hold_outlives_the_database():
    body = "<!-- slopd:reply:abc,c2,bot-c2-9 -->\n**Reply to the review feedback.** Changed in 1234567."
    s = said(comments=[Comment(1, None, "Rabbit, do this.", NOW, ""), Comment(3, "me", body, NOW, "")])
    assert may_have_prompted(with_exposure(s.worker, s.pull.discussion, s.config)) == ["ghost"]


def test_the_release_notes_in_an_update_can_prompt_a_bot_too():
    worker = mergeable().worker.with_pull(followed_bot=True)
    update, work = (replace(worker, issue=8, adopted=Adoption("author", by_bot)) for by_bot in (True, False))
    assert [*map(may_have_prompted, (update, work, update.with_pull(followed_bot=False)))] == [
        ["author"],
        [],
        [],
    ]
