"""A pull request's title and description stay true, and become the squash message."""

import pytest

from tests.support.history import NOREPLY, TEMPLATE, add_title_check, last_message
from tests.support.world import WORK, report

MORE = "echo more >> issue-1.txt\n"


@pytest.fixture(autouse=True)
def first_draft(world):
    world.configure({"review": False})
    world.agent("implement", WORK + "\n" + report(title="Cache it in a file", summary="Uses a file."))


def test_the_squash_describes_what_merged_and_credits_who_pushed(world):
    world.repo.commit("main", {".github/PULL_REQUEST_TEMPLATE.md": TEMPLATE}, "docs: add a template")
    filled = TEMPLATE.replace("Describe the change here.", "Uses memory:\n\n```py\n@functools.cache\n```")
    filled = filled.replace("Fixes #", "Fixes #1").replace("[ ] Tests", "[x] Tests")
    title = "feat(@acme/ui): fix: gh-pages deploy"
    signed = "git commit -qsam 'Use memory' --trailer 'Refs: ABC-7'\n"
    world.agent("address", MORE + signed + report(summary="Done.", title=title, description=filled))
    world.issue_with_pull()
    world.repo.commit(
        "slopd/issue-1", {"theirs.txt": "x"}, "Help\n\nTested-by: QA <qa@example.com>", "writer"
    )
    world.repo.comment(2, "Use memory instead.", by="writer")
    world.forge.fail("PATCH", "/pulls/2$", "lost")

    world.run("merged")

    assert world.pull().title == title
    assert "- [x] Tests are added" in world.pull().body and "Uses a file." not in world.pull().body
    assert last_message(world) == (
        f"{title} (#2)\n\nUses memory:\n\n```py\n@functools.cache\n```\n\nIssue: #1\n"
        f"Tested-by: QA <qa@example.com>\nSigned-off-by: maintainer <{NOREPLY}>\nRefs: ABC-7\n"
        "Co-authored-by: writer <writer@users.noreply.example.com>"
    )
    assert len(world.pull().edits) == 1
    assert len([write for write in world.writes() if write.path.endswith("/pulls/2")]) == 2  # title, body
    prompt = world.prompts("address")[0]
    assert "docs: add a template" in prompt and "Cache it in a file" in prompt and "`description`" in prompt


def test_what_a_person_has_edited_stands_and_merges(world):
    world.agent("address", MORE + report(summary="Done.", title="The agent's", description="The agent's."))
    world.issue_with_pull()
    body = world.pull().body.replace("Uses a file.", "Uses a file,\r\nas agreed.") + "\r\n\r\nSee the RFC."
    world.repo.edit_issue(2, "A better title", body)  # by the token's own account
    world.repo.comment(2, "Add more.", by="writer")

    world.run("merged")

    assert (world.pull().title, world.pull().body) == ("A better title", body)
    assert (
        last_message(world) == "A better title (#2)\n\nUses a file,\nas agreed.\n\nSee the RFC.\n\nIssue: #1"
    )


def test_it_knows_its_pull_request_and_words_without_the_database_and_a_bots_edit_is_no_persons(world):
    world.agent("address", MORE + report(summary="Done.", title="Cache it twice", description="Two files."))
    world.issue_with_pull()
    world.stop()
    for path in world.home.path.glob("slopd.db*"):
        path.unlink()
    world.repo.edit_issue(2, body=world.repo.pulls[2].body + "\n\nA bot's summary.", by="rabbit[bot]")
    world.repo.comment(2, "Add more.", by="writer")

    world.run("merged")

    assert "Two files." in world.pull().body and "A bot's summary." in world.pull().body
    assert last_message(world) == "Cache it twice (#2)\n\nTwo files.\n\nIssue: #1"
    assert list(world.repo.pulls) == [2] and len(world.prompts("implement")) == 1
    assert "merged" in world.status_comment()


def test_a_new_title_alone_is_a_repair_even_where_an_edit_starts_no_check(world):
    add_title_check(world, on_edits=False)
    world.repo.protect(["test", "title"])
    world.agent("fix_ci", report(summary="Retitled.", title="feat: cache it in a file"))
    head = world.issue_with_pull().work.head

    world.run("merged")

    assert last_message(world).startswith("feat: cache it in a file (#2)")
    assert len(world.prompts("fix_ci")) == 1 and world.pull().head_sha == head


def test_a_repair_may_not_retitle_what_a_person_has_titled(world):
    add_title_check(world)
    world.repo.protect(["test", "title"])
    world.agent("fix_ci", report(summary="Retitled.", title="feat: cache it"))
    world.issue_with_pull()
    world.repo.edit_issue(2, "Their title", by="writer")

    world.run("failed")

    assert world.pull().title == "Their title" and len(world.prompts("fix_ci")) == 1
    assert "feat: cache it" in world.status_comment() and "edited" in world.why()["reason"]
