"""The contract of the `Forge` protocol, on the practice forge and on a real Gitea."""

from datetime import timedelta

import pytest

from slopd.forges.errors import Refused, Unavailable
from slopd.model.forge import CheckState, Required
from slopd.rules.base.checks import tally
from tests.support.world import wait_until


def test_issues_and_their_labels_events_and_comments(either):
    repo, start = either.repo, either.clock.now() - timedelta(seconds=5)
    plain = repo.open_issue("Plain", "No label.", "stranger")
    forge = either.connected()
    assert forge.labelled("slop") == [] and not forge.access.has_label("slop")

    own = forge.open_issue("Naïve <b>", "A & B")
    forge.add_labels(own, "slop")  # which does not exist yet
    forge.add_labels(plain, "SLOP")
    forge.remove_label(plain, "Slop")
    forge.remove_label(plain, "slop")
    repo.edit_issue(own, title="Renamed", by="writer")
    forge.close_issue(own)
    forge.reopen_issue(own)
    repo.block(own, plain)
    first = forge.add_comment(own, "<!-- slopd:status -->\nOne")
    forge.edit_comment(first, "<!-- slopd:status -->\nTwo")
    second = repo.comment(plain, "Three", by="stranger")

    forge = either.connected()
    (issue,) = forge.labelled("SLOP")
    assert (issue.number, issue.author, issue.labels, issue.open) == (own, "bot", {"slop"}, True)
    assert forge.issue(own) == issue and forge.issue(99) is None and forge.access.has_label("Slop")
    assert (forge.text(own).title, forge.text(own).body) == ("Renamed", "A & B")
    assert [each.number for each in forge.issues_by("bot")] == [own]
    assert [each.number for each in forge.open_issues()] == [own, plain]
    assert [(e.kind, e.actor, e.label) for e in forge.events(own)] == [
        ("labeled", "bot", "slop"),
        ("renamed", "writer", None),
        ("closed", "bot", None),
        ("reopened", "bot", None),
    ]
    assert [e.kind for e in forge.events(plain)] == ["labeled", "unlabeled"]
    assert forge.is_blocked(issue) and not forge.is_blocked(forge.issue(plain))
    said = [(c.id, c.author, c.thread, c.body[-5:]) for c in forge.comments_since(start)]
    assert said == [(first, "bot", own, ">\nTwo"), (second, "stranger", plain, "Three")]
    assert (
        forge.comments_since(start + timedelta(days=1)) == []
        and len(forge.comments(own)) == 1 == issue.comments
    )
    logins = ("maintainer", "Writer", "bot", "stranger", "nobody")
    assert [forge.is_writer(login) for login in logins] == [True, True, True, False, False]
    repo.close_issue(plain)
    repo.grant("writer", "read")
    forge = either.connected()
    assert not forge.is_blocked(forge.issue(own)) and not forge.is_writer("writer")


def test_a_pull_request_from_its_opening_to_its_merge(either):
    repo, base = either.repo, either.repo.tip()
    old = repo.commit("topic/a", {"app.txt": "one\n"})
    forge = either.connected()
    assert forge.pulls_from("topic/a") == []
    closed = repo.open_pull("topic/a", "First")
    with pytest.raises(Refused):
        forge.open_pull("topic/a", "Again", "")
    forge.close_pull(closed)
    number = repo.open_pull("topic/a", "Second", "Words", by="bot")
    forge.edit_pull(number, title="Better")
    objection = repo.review(number, "CHANGES_REQUESTED", "No.", inline=[("app.txt", 1, "Why?")])
    repo.dismiss_review(number, repo.review(number, "CHANGES_REQUESTED", "Never.", by="maintainer"))
    head = repo.commit("topic/a", {"app.txt": "two\n"})
    repo.review(number, "APPROVED")
    comment = repo.comment(number, "Here too")

    forge = either.connected()
    pull = forge.pull(number)
    assert (pull.title, pull.body, pull.author, pull.open, pull.merged) == (
        "Better",
        "Words",
        "bot",
        True,
        False,
    )
    assert (pull.head, pull.branch, pull.head_repo, pull.base) == (head, "topic/a", forge.info.id, "main")
    assert {(p.number, p.open) for p in forge.pulls_from("topic/a")} == {(closed, False), (number, True)}
    assert [(i.is_pull, p.number) for i, p in forge.open_pulls()] == [(True, number)]
    assert forge.has_pull_into("main") and not forge.has_pull_into("topic/a")
    assert [p.number for p in forge.recent_pulls()] == [number, closed] and forge.issue(number).is_pull
    assert [(r.author, r.verdict, r.commit) for r in forge.reviews(number)] == [
        ("writer", "CHANGES_REQUESTED", old),
        ("maintainer", "DISMISSED", old),
        ("writer", "APPROVED", head),
    ]
    (inline,) = forge.inline_comments(number)
    assert (inline.author, inline.body, inline.place, inline.review) == (
        "writer",
        "Why?",
        "app.txt:1",
        objection,
    )
    assert [(c.id, c.thread) for c in forge.comments(number)] == [(comment, number)]

    wait_until(lambda: either.connected().pull(number).mergeable, pause=0.3)
    with pytest.raises((Refused, Unavailable)):  # its check has not passed
        forge.merge(number, head, "squash", "Title", "Message")
    either.run_ci()
    with pytest.raises(Refused):
        forge.merge(number, old, "squash", "Title", "Message")
    assert repo.tip() == base
    commit = forge.merge(number, head, "squash", "Title", "Message")
    pull = either.connected().pull(number)
    assert (pull.open, pull.merged, pull.merge_commit) == (False, True, commit) and pull.closed_at
    assert forge.rules.tip() == commit == repo.tip() and repo.read("app.txt") == "two\n"


def test_the_rules_the_files_and_every_page_of_checks(make_stage, kind):
    stage = make_stage(kind, protect=False, login="maintainer")
    forge, tip = stage.connected(), stage.repo.tip()
    assert not any(rule.checks for rule in forge.rules.read().rules) and forge.access.may_push()
    assert forge.access.read_blob(forge.access.blobs()["tests/test_app.py"]) == "assert True\n"
    stage.set_status(tip, "lint [a*]", "failure")
    for number in range(101):
        stage.set_status(tip, f"other {number}", "success")
    stage.set_status(tip, "other 0", "pending")

    commit = stage.connected().checks(tip)
    states = {check.name: check.state for check in commit.checks}
    assert len(states) == len(commit.checks) == 103 and states["other 0"] is CheckState.PENDING
    forge.rules.require([Required("lint [a*]"), Required("test")])

    (rule,) = stage.connected().rules.read().rules
    assert rule.strict and [check.name for check in tally(rule.checks, commit).failed] == ["lint [a*]"]
    assert not tally(rule.checks, commit).absent
