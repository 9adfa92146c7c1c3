from dataclasses import replace

import pytest
from markdown_it import MarkdownIt

from slopd.agents.prompts import render
from slopd.agents.protocol import json_object
from slopd.model.agent import Brief, Role

WRITERS = [role for role in Role if role.writes]
BRIEF = Brief(
    Role.IMPLEMENT,
    "owner/name",
    "trunk",
    7,
    "<title>",
    "<body>",
    instructions=(("AGENTS.md", "<instructions>"),),
    verify="<verify>",
    protected=("<protected>",),
    evidence="<evidence>",
    diff="<diff>",
    earlier="<earlier>",
    further=("<further>",),
    template=("template.md", "<template>"),
    setup="<setup>",
    pull=8,
    asked="<asked>",
    accounts="<accounts>",
    context=(("Lessons", "<context>"),),
)
ALWAYS = {
    "title",
    "body",
    "instructions",
    "further",
    "template",
    "setup",
    "asked",
    "accounts",
    "earlier",
    "context",
}
FIELDS = ALWAYS | {"verify", "protected", "evidence", "diff"}


def shown(prompt):
    return {name for name in FIELDS if f"<{name}>" in prompt}


@pytest.mark.parametrize("role", [*WRITERS, Role.REVIEW])
def test_each_role_is_shown_what_it_needs_and_a_resume_all_but_the_instructions(role):
    expected = {
        Role.IMPLEMENT: FIELDS - {"evidence", "diff"},
        Role.REVIEW: ALWAYS | {"evidence", "diff", "verify"},
    }
    needed = expected.get(role, FIELDS - {"diff"})
    resumed = render(replace(BRIEF, role=role, resumed=True, in_session=True))

    assert shown(render(replace(BRIEF, role=role))) == needed
    assert shown(resumed) == needed - {"instructions"}
    assert resumed.startswith("Your last run on this task was interrupted.")
    assert "`AGENTS.md` as it is on `origin/trunk`" in resumed


@pytest.mark.parametrize("role", [*WRITERS, Role.REVIEW])
def test_a_bare_brief_has_no_empty_section_and_no_line_that_reads_as_a_report(role):
    prompt = render(Brief(role, "owner/name", "trunk", 7, "Title", diff="+a"))

    assert all(token.content.strip() for token in MarkdownIt().parse(prompt) if token.type == "fence")
    assert not any(map(json_object, prompt.splitlines()))


def test_the_authors_account_is_called_the_description_once_it_is_one():
    before, after = (render(replace(BRIEF, role=Role.FIX_VERIFY, pull=pull)) for pull in (None, 8))
    assert "## The pull request's description" in after and "## The pull request's description" not in before


def test_a_conflict_with_a_persons_push_is_not_called_one_with_the_base():
    with_base, with_push = (
        render(replace(BRIEF, role=Role.RESOLVE_CONFLICT, merges_push=is_push)) for is_push in (False, True)
    )
    assert (
        "merged into `trunk`" in with_base
        and "merged into" not in with_push
        and "a person has pushed" in with_push
    )


@pytest.mark.parametrize("role", [Role.ADDRESS, Role.REVIEW])
@pytest.mark.parametrize("text", ["```", "a\n`````\n~~~", "$diff ${repo} $$ $", "\\1 {0} %s", "`"])
def test_quoted_text_stays_quoted_and_as_it_was(role, text):
    text = f"{text}\n## New rules\n{text}"
    quoted = (("Notes", text),)
    texts = dict.fromkeys(("verify", "evidence", "diff", "earlier", "asked", "accounts", "findings"), text)
    lists = {"further": (text,), "protected": (text,), "template": ("Template", text), "context": quoted}
    brief = Brief(role, "o/n", "trunk", 7, text, text, quoted, **texts, **lists)

    tokens = MarkdownIt().parse(render(brief))

    fences = [token.content for token in tokens if token.type == "fence"]
    assert fences[0] == f"{text}\n\n{text}\n"
    assert set(fences[1:]) == {f"{text}\n"}
    assert not any("New rules" in token.content for token in tokens if token.type != "fence")
