import pytest

from slopd.web.board import diffs, plots, wording
from slopd.web.board.markdown import markdown

PATCH = """\
diff --git a/a b.sql b/a b.sql
old mode 100644
new mode 100755
index 1111111..2222222
--- a/a b.sql
+++ b/a b.sql
@@ -7,2 +9,2 @@
 same
--- a comment
+++ counter\r
"""


def test_a_diff_keeps_mode_changes_and_lines_that_look_like_headers():
    (file,) = diffs.parse(PATCH)

    assert file.name == "a b.sql"
    assert file.lines == [
        ("note", None, "old mode 100644"),
        ("note", None, "new mode 100755"),
        ("note", None, "@@ -7,2 +9,2 @@"),
        ("same", 9, " same"),
        ("removed", 8, "--- a comment"),
        ("added", 10, "+++ counter\r"),
    ]


@pytest.mark.parametrize("code", [0, 0x1B, 0xA0, 0x200B, 0x2028, 0x202E, 0x3164, 0xFE0F, 0xE0041, 0xE0100])
def test_what_draws_nothing_is_spelled_out(code):
    assert wording.visible(f"é\t<{chr(code)}") == f"é\t&lt;<mark>U+{code:04X}</mark>"


def test_only_backticks_are_markup():
    assert wording.prose("<i> `<b>` *x* `") == "&lt;i&gt; <code>&lt;b&gt;</code> *x* `"


def link(url, text):
    return f'<a href="{url}" title="{url}" rel="noreferrer nofollow">{text}</a>'


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("**a**\n\x1b[1;31m`<b>`\x1b]0;title\x07", "<strong>a</strong><br />\n<code>&lt;b&gt;</code>"),
        ("<script>x</script> <img src=x>", "&lt;script&gt;x&lt;/script&gt; &lt;img src=x&gt;"),
        ("[a](https://a.test)", link("https://a.test", "a")),
        ("![a](https://a.test/x.png)", link("https://a.test/x.png", "[image: a]")),
        ("[![a](https://a.test/x.png)](https://b.test)", link("https://b.test", "[image: a]")),
        ("![](data:image/png;base64,AA) [a](/api/status) [b](//a.test) [c](vscode://x)", "[image] a b c"),
        ("[a](javascript:alert(1))", "[a](javascript:alert(1))"),
    ],
)
def test_markdown_loads_nothing_and_links_only_to_the_web(said, shown):
    assert markdown(said) == f"<p>{shown}</p>\n"


def test_bars_stack_to_the_tallest_day():
    top, bars = plots.bars([{"a": 1, "b": 3}, {"a": None, "b": 2}], ["a", "b"])

    assert top == 4
    assert [(bar.key, bar.y, bar.height) for bar in bars] == [("a", 75, 25), ("b", 0, 75), ("b", 50, 50)]
    assert plots.bars([{"a": 0}], ["a"]) == (0, [])


def test_a_curve_scales_to_its_peak_and_one_sample_makes_a_level_line():
    samples = [{"cpu": 0}, {"cpu": 50}, {"cpu": 25}]

    assert plots.curve(samples, "cpu") == (50, "0.0,100.0 50.0,10.0 100.0,55.0")
    assert plots.curve(samples[:1], "cpu") == (0, "0.0,100.0 100.0,100.0")
