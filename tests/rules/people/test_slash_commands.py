import pytest

from slopd.model.command import Verb
from slopd.model.repo import CiStatus
from slopd.rules.core.text import defuse
from slopd.rules.people import slash_commands
from slopd.rules.people.slash_commands import Slash, read_comment
from slopd.rules.runs.activity import Item, activity


@pytest.mark.parametrize(
    "body",
    [
        "/slop cancel",
        "Thanks!\r\n/slop Cancel.\r\n",
        "> quoted\n\n/slop cancel",
        "- a list\n/slop cancel",
        "```\n```\n/slop cancel",
    ],
)
def test_a_command_at_the_start_of_a_line_counts(body):
    assert read_comment(body)[0] == (Slash(Verb.CANCEL),)


@pytest.mark.parametrize(
    "body",
    [
        "Try /slop cancel",
        "/sloppy cancel",
        "> /slop cancel",
        "> they wrote\n/slop cancel",
        "    /slop cancel",
        "`/slop cancel`",
        "`as in\n/slop cancel\n`",
        "```\n/slop cancel\n```",
        "~~~\n/slop cancel",
        "````\n```\n/slop cancel\n````",
        "<!--\n/slop cancel\n-->",
        "<pre>\n/slop cancel\n</pre>",
        "<blockquote>\n\n/slop cancel\n\n</blockquote>",
        defuse("/slop cancel"),
    ],
)
def test_elsewhere_it_is_only_text(body):
    assert read_comment(body) == ((), body.strip())


def test_ask_and_remember_take_their_paragraph_and_the_rest_is_kept():
    commands, rest = read_comment("Hm.\n/slop ask Why\n`this`?\n/slop remember That.\n\nBye.\n/slop")

    assert commands == (Slash(Verb.ASK, "Why\n`this`?"), Slash(Verb.REMEMBER, "That."), Slash(Verb.HELP))
    assert rest == "Hm.\n\nBye."


def test_an_unknown_command_is_named_with_the_nearest():
    def reply(line):
        (slash,) = read_comment(line)[0]
        assert slash.verb is Verb.HELP
        return slash_commands.help_text(slash.text).partition("\n")[0]

    assert reply("/slop Merge it") == "Unknown command `merge`. Did you mean `/slop approve`?"
    assert reply("/slop stpo") == "Unknown command `stpo`. Did you mean `/slop cancel`?"
    assert reply("/slop `@everyone") == "Unknown command `'@everyone`."
    assert reply("/slop help me") == reply("/slop") == "Writers can start a line with:"


def test_the_bulletin_has_at_most_300_words_and_is_rebuilt_only_when_its_facts_change():
    items = tuple(Item(number, "word " * 50, ("a path with spaces",) * 50) for number in range(100))
    facts = (CiStatus.RED, ("a check",) * 100, items, items)

    text = activity(*facts)

    assert 200 < len(text.split()) <= 300 and "Merged lately" in text
    assert activity(*facts) is text and activity(CiStatus.GREEN, *facts[1:]) != text
