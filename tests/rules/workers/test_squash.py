"""The merge's message, and whose words a pull request holds."""

from dataclasses import replace

import pytest

from slopd.forges.github.forge import noreply_address
from slopd.model.change import DRAFTER, FullCommit, Identity
from slopd.model.forge import Account
from slopd.model.worker import Adoption, Revert
from slopd.rules.core.commits import account_identity, final_message
from slopd.rules.workers.description import is_edited_by_bots_alone, is_own_title, is_unedited
from slopd.rules.workers.posts import pull_body
from slopd.rules.workers.situation import Contributions
from slopd.rules.workers.squash import merge_message, without_scaffolding
from tests.support.history import TEMPLATE
from tests.support.situations import changed, mergeable

ME, THEY = Identity("Robot", "robot@example.com"), Identity("Writer", "writer@example.com")
OPENED = mergeable(worker__work__summary="Adds them up.")
BODY = pull_body(OPENED)
OLD_BODY = (  # as the last release wrote it
    "<!-- slopd:pull -->\nCloses #7.\n\nF\u200bixes #9.\n\n---\n\n"
    "<sub>Written by a coding agent (1 file, +1 \u22120); no `verify` command is set.</sub>"
)


def message(body, *commits, people=(), title="Mend the sum"):
    made = Contributions(tuple(FullCommit("", "", (), ME, ME, "", text) for text in commits), people)
    s = changed(OPENED, pull__pull__body=body, pull__pull__title=title, contributions=made)
    return "\n\n".join(merge_message(s, s.pull))


@pytest.mark.parametrize(
    ("body", "text"),
    [
        (BODY, "Adds them up.\n\n"),
        (BODY.replace("</sub>", "</sub>\n\n<sub>Proven.</sub>"), "Adds them up.\n\n"),
        (BODY.replace("</sub>", "</sub>\nA note.", 1), "Adds them up.\n\nA note.\n\n"),
        (BODY + "\n<!-- by a bot -->\nIts words\n<!-- end of: by a bot -->", "Adds them up.\n\n"),
        ("Rewritten. [skip ci]", "Rewritten. (skip ci)\n\n"),
        (OLD_BODY, "Fixes issue #9.\n\n"),
        ("", ""),
    ],
)
def test_the_description_as_it_stands(body, text):
    assert message(body) == f"Mend the sum (#8)\n\n{text}Issue: #7"


def test_trailers_are_one_block_and_none_is_doubled():
    commits = (
        "fix: a\n\nNote: prose,\nand more of it.",
        f"B\n\nBREAKING CHANGE: it is\ngone\n\nRefs: 1\nskip-checks: true\nSigned-off-by: {ME}",
        f"C\n\nhttps://example.com\nSigned-off-by: {ME}\nCo-Authored-By: {THEY}",
    )
    assert message("Text.\n\nReported-by: A", *commits, people=(THEY,), title="Mend it (#8)") == (
        "Mend it (#8)\n\nText.\n\nBREAKING CHANGE: it is\ngone\n\n"
        f"Reported-by: A\nIssue: #7\nRefs: 1\nSigned-off-by: {ME}\nCo-Authored-By: {THEY}"
    )


@pytest.mark.parametrize(
    ("description", "kept"),
    [
        (TEMPLATE, ""),
        ("# What and why:\nThis.\n## Related issue\nN/A\n## Checklist\n* [X] Tests, mostly", "This."),
        ("This.\n\n## Its own heading\n\n- [x] Its own list", None),
        ("```sh\n# Checklist\n<!-- kept -->\n\n\nFixes #\n```", None),
    ],
)
def test_only_the_templates_scaffolding_goes(description, kept):
    assert without_scaffolding(description, [TEMPLATE], 7) == (description if kept is None else kept)


@pytest.mark.parametrize(
    ("author", "by_bot", "rest"),
    [
        ("bumper[bot]", True, f"By bumper[bot].\n\nSigned-off-by: {ME}\nCo-authored-by: {THEY}"),
        ("writer", False, f"Their words.\n\nNotes: a stranger's\nSigned-off-by: {ME}"),
    ],
)
def test_an_adopted_pull_requests_message(author, by_bot, rest):
    commit = FullCommit("", "", (), ME, ME, "", f"Bump\n\nNotes: a stranger's\nSigned-off-by: {ME}")
    s = changed(
        OPENED,
        worker=replace(OPENED.worker, issue=8, adopted=Adoption(author, by_bot)),
        pull__pull__body="Their words.\n<!-- An auto-generated comment -->\nA bot's.\n<!-- end of it -->",
        contributions=Contributions((commit,), (THEY,)),
    )
    assert merge_message(s, s.pull) == ("Mend the sum (#8)", rest)


@pytest.mark.parametrize("adopted", [False, True])
def test_a_reverts_message_has_a_persons_edit_and_never_the_log(adopted):
    revert = Revert(5, "abc", ("test",), "</details>\n```\nA log.", True, adopted=adopted)
    s = changed(OPENED, worker__revert=revert, worker__work__summary="This reverts #5.")
    body = pull_body(s)
    edited = body.replace("#5.", "#5, as it leaks.").replace("\n", "\r\n") + "\n\n<details>Why.</details>"

    def text(body):
        return merge_message(s, changed(s.pull, pull__body=body))[1].removesuffix("\n\nIssue: #7")

    assert text(body) == text(body + "\n<!-- a bot -->\nIts words\n<!-- end -->") == "This reverts #5."
    assert text(edited) == "This reverts #5, as it leaks.\n\n<details>Why.</details>"
    assert is_unedited(replace(s.pull.pull, body=body), s.worker)


def test_an_earlier_releases_pull_request_is_still_its_own():
    worker = OPENED.worker.with_work(title="Thank @writer", summary="Fixes #9.")
    pull = replace(OPENED.pull.pull, title="Thank @\u200bwriter", body=OLD_BODY)
    assert is_own_title(pull, worker) and is_unedited(pull, worker)
    assert not is_unedited(replace(pull, body=OLD_BODY + "\nMore."), worker)


@pytest.mark.parametrize(
    ("editors", "alone"),
    [
        (("rabbit[bot]", "me"), True),
        (("rabbit[bot]", "me", "me"), False),  # the token's owner, by hand
        (("rabbit[bot]", "writer", "me"), False),
        (("rabbit[bot]", None, "me"), False),
        ((), False),
    ],
)
def test_an_edit_is_a_persons_unless_github_shows_otherwise(editors, alone):
    pull = replace(OPENED.pull.pull, body=BODY)
    assert is_edited_by_bots_alone(pull, editors, "me", OPENED.config) is alone


@pytest.mark.parametrize(
    ("draft", "final"),
    [
        ("fix: a", f"fix: a\n\nSigned-off-by: {ME}"),
        ("A\n\nRefs: 1", f"A\n\nRefs: 1\nSigned-off-by: {ME}"),
        (f"A\n\nSigned-off-by: {DRAFTER}", f"A\n\nSigned-off-by: {ME}"),
    ],
)
def test_a_sign_off_is_added_once(draft, final):
    assert final_message(draft, ME, signs_off=True) == final == final_message(final, ME, signs_off=True)


@pytest.mark.parametrize(
    ("api_url", "site"),
    [("https://git.corp.example/api/v3", "git.corp.example"), ("https://api.acme.ghe.com", "acme.ghe.com")],
)
def test_the_accounts_address(api_url, site):
    identity = account_identity(Account("me", 12, "A <B> Jr.", noreply_address(Account("me", 12), api_url)))
    assert identity == ("A B Jr", f"12+me@users.noreply.{site}")
