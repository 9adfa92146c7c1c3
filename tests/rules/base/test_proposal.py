"""Which checks every pull request gets, from workflow files and past runs."""

import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slopd.model.forge import Required
from slopd.rules.base.expressions import Partial, holds
from slopd.rules.base.proposal import Evidence, gap, propose
from slopd.rules.base.workflows import jobs_of
from tests.support.situations import ACTIONS, job, status

FAIL = "steps: [{run: exit 1}]"
MATRIX = "strategy: {matrix: {v: [1, 2]}}"
CALLED = """
on: {workflow_call: {inputs: {os: {default: linux}, slow: {default: false}}}}
jobs: {unit: {name: "on ${{ inputs.os }}"}, slow: {if: inputs.slow}}
"""


def flow(jobs="a: {}", on="pull_request"):
    return f"on: {on}\njobs: {{{jobs}}}"


def evidence(*texts, queue=False, **more):
    files = {f".github/workflows/{number}.yml": text for number, text in enumerate(texts)}
    return Evidence(jobs_of(files, "owner/name", "main", queue), **more)


def proposed(*texts, **more):
    return [each.name for each in propose(evidence(*texts, **more)) if not each.left_out]


def reports(name, *texts, **more):
    found = gap(name, evidence(*texts, **more))
    return "always" if found is None else "never" if found.certain else "sometimes"


@pytest.mark.parametrize(
    ("on", "expected"),
    [
        ("pull_request", "always"),
        ("[push, pull_request]", "always"),
        ("{pull_request: {types: [opened, synchronize, closed]}}", "always"),
        ("{pull_request: {branches: ['ma[h-j]+nx?', '!release/**']}}", "always"),
        ("{pull_request: {branches: ['**/main'], paths: ['**']}}", "always"),
        ("{pull_request: {branches-ignore: [gh-pages]}}", "always"),
        ("{pull_request: {branches: ['**', '!m*']}}", "never"),
        ("{pull_request: {branches-ignore: main}}", "never"),
        ("{pull_request: {types: closed}}", "never"),
        ("{pull_request: {types: [opened, labeled]}}", "sometimes"),
        ("{pull_request: {paths-ignore: ['docs/**']}}", "sometimes"),
        ("{push: {branches: [main]}}", "never"),
        ("{push: {branches: ['*']}}", "never"),
        ("{push: {tags: ['v*']}}", "never"),
        ("[schedule, workflow_dispatch]", "never"),
        ("[schedule, workflow_run]", "sometimes"),
    ],
)
def test_events_and_filters(on, expected):
    assert reports("a", flow(on=on)) == expected
    assert proposed(flow(on=on)) == (["a"] if expected == "always" else [])


@pytest.mark.parametrize(
    ("jobs", "names"),
    [
        (
            "a: {if: \"github.event_name == 'push'\"}, b: {needs: a}, "
            "c: {needs: b, if: always()}, d: {needs: c}",
            "c",
        ),
        ("a: {if: github.event.pull_request.merged}, b: {if: '!github.event.pull_request.draft'}", "b"),
        ("a: {if: \"contains(github.event.pull_request.labels.*.name, 'slow')\"}, b: {if: false}", ""),
        (f"a: {{if: &c \"github.actor != 'dependabot[bot]'\"}}, b: {{if: *c, {MATRIX}}}", "a"),
        ("a: {}, b: {needs: a, if: needs.a.outputs.src}, c: {needs: a, if: needs.a.outputs.release}", "a;b"),
        ("a: {continue-on-error: true}, b: {environment: {name: live}}, c: {name: no}", "no"),
        (
            "a: {strategy: {matrix: {v: [3.10, '3.10'], x: [on, ''], exclude: [{v: 3.1, x: on}]}}}",
            "a (3.1);a (3.10);a (3.10, on)",
        ),
        ("a: {strategy: {matrix: {v: [1], include: [{v: 1, x: 2}, {v: 3, x: 4}]}}}", "a (1);a (3, 4)"),
        (
            f'a: {{name: "py${{{{ matrix.v }}}}", '
            f"continue-on-error: '${{{{ matrix.v == 2 }}}}', {MATRIX}}}",
            "py1",
        ),
        ("a: {}, b: {needs: a, strategy: {matrix: '${{ fromJSON(needs.a.outputs.m) }}'}}", "a"),
        ("a: {name: 'for ${{ github.ref }}'}", ""),
        (
            "a: {uses: ./.github/workflows/1.yml}, "
            "b: {uses: ./.github/workflows/1.yml, with: {os: mac, slow: true}}",
            "a / on linux;b / on mac;b / slow",
        ),
        ("a: {uses: other/repo/.github/workflows/ci.yml@v1}", ""),
    ],
)
def test_jobs(jobs, names):
    assert ";".join(proposed(flow(jobs), CALLED)) == names


@pytest.mark.parametrize(
    ("summary", "covers"),
    [
        (
            "if: always(), steps: [{uses: re-actors/alls-green@v1, with: {jobs: '${{ toJSON(needs) }}'}}]",
            True,
        ),
        ("if: '!cancelled()', steps: [{if: \"needs.a.result != 'success'\", run: false}]", True),
        (
            "if: always(), "
            "steps: [{run: \"${{ contains(needs.*.result, 'failure') && 'false' || 'true' }}\"}]",
            True,
        ),
        (f"if: \"always() && contains(needs.*.result, 'failure')\", {FAIL}", True),
        ("steps: [{run: 'test ${{ needs.a.result }} = success'}]", False),  # skipped, and so passed
        ("if: always(), steps: [{run: 'notify ${{ needs.a.result }}'}]", False),
        (f"if: always(), {FAIL}", False),
    ],
)
def test_a_summary_stands_for_the_jobs_that_make_it_fail(summary, covers):
    text = flow(f"a: {{{MATRIX}}}, lint: {{}}, ok: {{needs: a, {summary}}}")
    assert proposed(text) == ([] if covers else ["a (1)", "a (2)"]) + ["lint", "ok"]


def test_a_skipped_job_reports_unless_its_name_is_a_matrixs():
    text = flow(f"a: {{if: false}}, b: {{if: false, {MATRIX}}}")
    assert (reports("a", text), reports("b (1)", text)) == ("always", "never")


def test_a_merge_queue_needs_its_event():
    texts = flow(), flow("b: {}", "[pull_request, merge_group]"), flow("c: {}", "merge_group")
    assert proposed(*texts, queue=True) == ["b"]
    assert [reports(name, *texts, queue=True) for name in "abc"] == ["never", "always", "never"]


def test_jobs_that_run_on_pushes():
    pushed, seen = flow("b: {}", "push"), ((job("a"), job("b")),)
    assert proposed(pushed) == ["b"] and proposed(pushed, flow()) == ["a"]
    assert proposed(pushed, flow(), pulls=seen) == ["a", "b"]
    assert proposed(pushed, flow(), pulls=seen, forks=True) == ["a"]
    once = "github.event_name == 'push' || github.event.pull_request.head.repo.full_name != github.repository"
    assert proposed(flow(f'a: {{if: "{once}", {MATRIX}}}', "[push, pull_request]"), forks=True) == [
        "a (1)",
        "a (2)",
    ]


def test_the_spelling_is_that_of_the_pull_requests_job():
    assert proposed(flow("sort: {}", "push"), flow("Sort: {}"), base=(job("sort"),)) == ["Sort"]


def test_past_runs_confirm_the_files_and_add_what_they_cannot_tell():
    text = flow("a: {}, disabled: {}, far: {uses: o/r/.github/workflows/ci.yml@v1}")
    usual = (job("a"), job("far / unit"), job("removed"), status("ci/other"))
    found = propose(evidence(text, pulls=(usual, (*usual, status("ci/rare")))))

    assert [each.check for each in found if not each.left_out] == [
        Required("a", ACTIONS),
        Required("ci/other"),
        Required("far / unit", ACTIONS),
    ]
    assert proposed(pulls=((job("a"), job("b", "skipped")), (job("a", "failed"), job("b", "cancelled")))) == [
        "a"
    ]


def test_another_service_may_report_a_name_that_a_workflow_has_too():
    assert reports("a", flow(on="schedule"), pulls=((status("a"),),)) == "always"
    assert reports("a", flow(on="schedule"), pulls=((job("a"),),)) == "never"


def test_what_is_required_already_stays_unless_it_never_reports():
    given = evidence(flow("a: {}, b: {}"), flow("c: {}", "release"))
    found = propose(given, [Required("b", 7), Required("c")])
    assert [each.check for each in found if not each.left_out] == [Required("b", 7)]


BOMB = "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}, *k{n}]\n" for n in range(40))
SELF = "uses: ./.github/workflows/0.yml"
HOSTILE = {
    "empty": "",
    "no YAML": "on: [\0",
    "a list": "- on\n- jobs",
    "deep": "on: " + "[" * 100_000,
    "aliases": f"k0: &k0 x\n{BOMB}" + flow("a: {name: *k40}"),
    "an alias of itself": "on: &a [*a]\njobs: {}",
    "a circle of needs": flow("a: {needs: b}, b: {needs: a}"),
    "calls itself": flow(f"a: {{{SELF}, {MATRIX}}}"),
    "doubles its input": flow(
        f"a: {{{SELF}, with: {{x: [&x '${{{{ inputs.x }}}}', *x]}}, strategy: {{matrix: {{v: [*x]}}}}}}"
    ),
    "a vast matrix": flow("a: {strategy: {matrix: {" + "".join(f"k{n}: [1, 2], " for n in range(50)) + "}}}"),
    "many matrices": flow(
        "a: &a {strategy: {matrix: {v: [%s]}}}, " % ("1," * 250) + ",".join(f"j{n}: *a" for n in range(200))
    ),
    "a slow pattern": flow(on="{push: {branches: ['%s']}}" % ("**" * 20_000 + "x")),
    "a deep condition": flow("a: {if: '%s'}" % ("(" * 10_000)),
    "open braces": flow("a: {name: '%s'}" % ("${{" * 7000)),
    "a long number": flow("a: {if: false, name: %sx}" % ("1" * 200_000)),
    "a tag": "on: !!python/object/apply:os.abort []\njobs: {}",
}


@pytest.mark.parametrize("kind", HOSTILE)
def test_a_hostile_file_adds_nothing_and_spoils_no_other(kind):
    began = time.process_time()
    assert proposed(HOSTILE[kind], flow("good: {}")) == ["good"]
    assert time.process_time() - began < 10


def test_an_unreadable_file_may_hold_any_job():
    assert reports("a", flow(on="schedule"), "on: [") == "sometimes"


KEYS = "on jobs a b name if needs uses with strategy matrix include exclude environment steps types branches"
WORDS = [
    "pull_request",
    "push",
    "a",
    "b",
    "1",
    "~",
    "'${{ matrix.a }}'",
    "'${{'",
    "./.github/workflows/0.yml",
    "'[a-]+'",
]
TREES = st.recursive(
    st.sampled_from(WORDS),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(st.sampled_from([*KEYS.split(), *WORDS[:2]]), inner, max_size=4).map(
            lambda items: "{" + ", ".join(f"{key}: {value}" for key, value in items.items()) + "}"
        )
    ),
)


@settings(deadline=None)
@given(TREES, TREES, TREES, TREES)
def test_any_shape_of_workflow_is_survived(on, a, matrix, filters):
    texts = (
        flow(f"a: {a}, b: {{strategy: {{matrix: {matrix}}}}}"),
        flow(on=on),
        flow(on=f"{{push: {filters}}}"),
    )
    assert "good" in proposed(*texts, flow("good: {}"))


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("github.event_name == 'PUSH'", True),
        ("${{ !startsWith(github['event_name'], 'pu') }}", False),
        ("github.actor == 'x'", None),
        ("github.actor == 'x' && github.event_name != 'push'", False),
        ("(vars.A || true) && null == 0 && '1' == 1", True),
        ("contains(fromJSON('[\"push\"]'), github.event_name)", True),
        ("format('{0}''s', github.event_name) == 'push''s'", True),
        ("hashFiles('x')", None),
        ("github.event_name == ", None),
    ],
)
def test_conditions(condition, expected):
    assert holds(condition, {"github": Partial(event_name="push")}) is expected


def test_a_name_that_is_made_at_run_time_condemns_no_other():
    assert reports("ci/other", flow("a: {name: '${{ vars.NAME }}'}", "schedule")) == "sometimes"
