import re

import pytest

from slopd.forges.gitea.globs import as_regex, escaped


@pytest.mark.parametrize(
    ("glob", "fits", "others"),
    [
        ("ci/*", ["ci/a", "ci/a/b", "ci/"], ["CI/a", "xci/a"]),
        ("py3.1?", ["py3.12"], ["py3x12", "py3.1"]),
        ("{a,b{c,d}}, e", ["a, e", "bd, e"], ["b, e", "a"]),
        ("[a-c][!x]", ["ay"], ["ax", "dy"]),
        ("CI / test (push)", ["CI / test (push)"], ["CI / test push"]),
        ("{open", ["{open"], ["open"]),
        (escaped("a*[b]{c,d}?\\"), ["a*[b]{c,d}?\\"], ["axbc!\\"]),
    ],
)
def test_a_required_context_is_a_glob(glob, fits, others):
    assert [name for name in (*fits, *others) if re.fullmatch(as_regex(glob), name)] == fits
