"""The checks that a base's workflow files will give a pull request."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from slopd.rules.base.expressions import GAP, Partial, Unknown, as_text, holds, truth, value_of
from slopd.rules.base.workflow_syntax import Unreadable, admits, combinations, mapping, parse, triggers, words
from slopd.rules.core.branches import branch_name
from slopd.rules.core.text import listing

FOLDER = ".github/workflows"
_BRANCH = branch_name(1, 1)
_PULL_EVENTS = ("pull_request", "pull_request_target")
# Their runs can land on a pull request's head, or often post a status there.
_SIDE_EVENTS = {"workflow_run", "pull_request_review", "pull_request_review_comment", "issue_comment"}
_SIDE_EVENTS |= {"deployment", "deployment_status", "create", "status", "check_run", "check_suite"}
_STATUS_FUNCTION = re.compile(r"\b(always|success|failure|cancelled)\(", re.IGNORECASE)
_OUTPUT = re.compile(r"\bneeds\.[\w-]+\.outputs\b")
_RELEASE = re.compile(r"release|deploy|publish", re.IGNORECASE)
_FAILS = re.compile(
    r"\bexit 1\b|alls-green|--exit-status|jq -e|setFailed|&& 'false'|'run': ['\"]?(test |\[|[Ff]alse)"
)
_LONGEST_NAME = 100
_EFFORT = 3_000_000  # characters of jobs looked at, for one workflow with those that it calls
_MOST_CHECKS = 2000


@dataclass(frozen=True)
class Job:
    """One check, as one event brings it about."""

    name: str  # with a GAP for what the files do not tell
    file: str
    reports: bool | None  # on a pull request, if only as skipped. None: on some
    doubt: str = ""  # why it is not to be required
    summaries: tuple[str, ...] = ()  # the checks that fail when it does
    by_push: bool = False  # so a fork's pull request does not get it
    environment: str = ""
    event: str = ""

    def is_named(self, name: str) -> bool:
        first, *others = self.name.casefold().split(GAP)
        name = name.casefold()
        if not others or not name.startswith(first):
            return name == first
        rest = name[len(first) :]
        for part in filter(None, others[:-1]):
            _, found, rest = rest.partition(part)
            if not found:
                return False
        return rest.endswith(others[-1])


@dataclass(frozen=True)
class _Check:
    name: str
    runs: bool | None
    vanishes: bool  # skipped, it reports under another name: a matrix is not expanded then
    doubt: str = ""
    summaries: tuple[str, ...] = ()
    environment: str = ""

    @property
    def reports(self) -> bool | None:
        return self.runs if self.vanishes else True


def is_workflow(path: str) -> bool:
    return path.rpartition("/")[0] == FOLDER and path.endswith((".yml", ".yaml"))


def jobs_of(
    files: Mapping[str, str], repo: str, base: str, queue: bool, default_branch: str = ""
) -> tuple[Job, ...]:
    """`queue`: GitHub's merge queue is required, and it waits for the same checks."""
    repository = Partial(full_name=repo, default_branch=default_branch or base)
    parsed, jobs = {}, list[Job]()
    for path, text in files.items():
        try:
            parsed[path] = parse(text)
        except Unreadable:
            jobs.append(_unreadable(path))
    for path in sorted(parsed):
        try:
            if (
                len(found := list(_Reader(parsed, path, repository, base).jobs(queue))) + len(jobs)
                > _MOST_CHECKS
            ):
                raise Unreadable
            jobs += found
        except (Unreadable, CycleError, RecursionError):
            jobs.append(_unreadable(path))
    return tuple(jobs)


def _unreadable(path: str) -> Job:
    return Job(GAP, path, None, "its workflow cannot be read")


class _Reader:
    def __init__(self, workflows: Mapping[str, dict[str, Any]], path: str, repo: Partial, base: str) -> None:
        self._workflows, self._path, self._repo, self._base = workflows, path, repo, base
        self._on, self._effort = triggers(workflows[path]), 0

    def jobs(self, queue: bool) -> Iterator[Job]:
        events = [event for event in (*_PULL_EVENTS, "push") if event in self._on]
        if others := [event for event in self._on if event not in (*events, "workflow_call")]:
            events += sorted(_SIDE_EVENTS.intersection(others))[:1] or others[: not events]
        queued = self._in_queue() if queue else None
        shared = self._shared_with_push()
        for event in events:
            starts, hindrance = self._starts(event)
            usual = {check.name: check for check in self._checks(event, usual=True)}
            for check in self._checks(event, usual=False):
                seen = usual.get(check.name, check)
                reports, doubt = _all([starts, check.reports]), hindrance or _doubt(check, seen)
                if event == "pull_request" and check.name in shared:
                    reports, doubt = True, check.doubt
                if (
                    queued is not None
                    and check.name not in queued
                    and all(GAP not in name for name in queued)
                ):
                    reports, doubt = False, doubt or "it does not run on `merge_group`, for the merge queue"
                about = (seen.summaries, event == "push", check.environment, event)
                yield Job(check.name, self._path, reports, doubt, *about)

    def _starts(self, event: str) -> tuple[bool | None, str]:
        """Whether the event starts the workflow on a pull request's head, and what speaks against it."""
        filters = self._on[event]
        if event == "push":
            if not admits(filters, _BRANCH):
                return False, "it runs on pushes to certain branches or tags, not on pull requests"
            if not admits(filters, "topic"):
                return None, "it runs only on pushes to certain branches"
        elif event in _PULL_EVENTS:
            types = words(filters.get("types")) or ["opened", "synchronize"]
            if not admits(filters, self._base):
                return False, f"it does not run on pull requests into `{self._base}`"
            if not {"opened", "synchronize"} <= set(types):
                starts = False if set(types) == {"closed"} else None
                return starts, f"it runs only on a pull request's {listing(types)} events"
        else:
            return None if event in _SIDE_EVENTS else False, f"it runs only on {listing(self._on)}"
        if filters.get("paths-ignore") or words(filters.get("paths")) not in ([], ["**"]):
            return None, "it runs only when certain paths change"
        return True, "it runs on `pull_request_target`, with the base's code" * (event == _PULL_EVENTS[1])

    def _shared_with_push(self) -> set[str]:
        """To run once only, many jobs take `push` for a branch and `pull_request` for a fork."""
        if not all(event in self._on and self._starts(event)[0] for event in ("pull_request", "push")):
            return set()
        fork, push = (
            _github(event, self._repo, self._base, usual=False) for event in ("pull_request", "push")
        )
        fork["event"]["pull_request"]["head"] = Partial(repo=Partial(full_name="a fork", fork=True))
        push["event"]["head_commit"] = Partial(message="Change")
        workflow = self._workflows[self._path]
        found = (
            self._run(workflow, {"github": github, "inputs": {}}, usual=False) for github in (fork, push)
        )
        return set.intersection(*({check.name for check in checks if check.runs} for checks in found))

    def _in_queue(self) -> set[str]:
        branches = {"merge_group": self._base, "push": f"gh-readonly-queue/{self._base}/pr-1"}
        events = (
            event
            for event, branch in branches.items()
            if event in self._on and admits(self._on[event], branch)
        )
        return {
            c.name for event in events for c in self._checks(event, usual=False) if c.reports is not False
        }

    def _checks(self, event: str, usual: bool) -> list[_Check]:
        github = _github(event, self._repo, self._base, usual)
        return self._run(self._workflows[self._path], {"github": github, "inputs": {}}, usual)

    def _run(self, workflow: dict[str, Any], context: dict[str, Any], usual: bool) -> list[_Check]:
        jobs = {key: mapping(job) for key, job in workflow["jobs"].items()}
        needs = {key: words(job.get("needs")) for key, job in jobs.items()}
        ran: dict[str, bool | None] = {}
        whole: dict[str, bool | None] = {}  # with all before it: a skip passes down the whole chain
        checks: dict[str, list[_Check]] = {}
        for key in TopologicalSorter(needs).static_order():
            if key not in jobs:
                raise Unreadable
            job, before = jobs[key], _all(whole[need] for need in needs[key])
            self._spend(job)
            results = {
                need: {True: "success", False: "skipped", None: Unknown.ANY}[ran[need]] for need in needs[key]
            }
            runs = _runs(job, context, results, before)
            condition = as_text(job.get("if"))
            if runs is None and usual and before and _OUTPUT.search(condition):
                # An earlier job picks the tests that a change needs, unless what it picks is a release.
                runs = None if _RELEASE.search(key + condition) else True
            ran[key], whole[key] = runs, _all([runs, before])
            covered = self._covered(job, context, results, runs) if usual else []
            checks[key] = list(self._expand(key, job, context, runs or bool(covered) or runs, usual))
            if len(checks[key]) == 1 and not checks[key][0].vanishes:
                for need in covered:
                    summary = checks[key][0].name
                    checks[need] = [replace(c, summaries=(*c.summaries, summary)) for c in checks[need]]
        return [check for key in jobs for check in checks[key]]

    def _covered(
        self, job: dict[str, Any], context: dict[str, Any], results: dict[str, Any], runs: bool | None
    ) -> list[str]:
        """The jobs whose failure makes this one fail. A plain `needs` only skips it, and skipped passes."""
        steps, covered = str([job.get("env"), job.get("steps")]), []
        self._effort += len(steps) // 10
        if not _FAILS.search(steps):
            return []
        reads_all = runs is False or re.search(
            r"needs\.\*\.result|tojson\(\s*needs\s*\)", steps, re.IGNORECASE
        )
        for need in results:
            self._spend(job)
            if reads_all or f"needs.{need}.result" in steps:
                covered += [need] if _runs(job, context, results | {need: "failure"}, False) else []
        return covered

    def _expand(
        self, key: str, job: dict[str, Any], context: dict[str, Any], runs: bool | None, usual: bool
    ) -> Iterator[_Check]:
        """A job's checks: one for each combination of its matrix, and for each job that it calls."""
        written, strategy = as_text(job.get("name")) or key, job.get("strategy")
        matrix = Unknown.ANY if isinstance(strategy, str) else mapping(strategy).get("matrix")
        # Only these are the same on every pull request.
        fixed = {name: context["github"][name] for name in ("event_name", "repository", "repository_owner")}
        lasting = {"github": Partial(fixed), "inputs": context["inputs"]}
        found: Any = [([], {})] if matrix is None else combinations(value_of(matrix, lasting))
        for parts, values in found or [([GAP], Unknown.ANY)]:
            self._spend(job)
            known = lasting | {"matrix": values}
            name = as_text(value_of(written, known)).strip()
            if parts and "${{" not in written:
                name += f" ({', '.join(parts)})"
            if len(name) > _LONGEST_NAME:  # GitHub cuts it
                name = name[: _LONGEST_NAME - 10] + GAP
            environment = value_of(job.get("environment"), known)
            environment = as_text(mapping(environment).get("name", environment))
            doubt = ""
            if GAP in name:
                doubt = "its name is made while it runs, and may change"
            elif truth(value_of(job.get("continue-on-error"), known)):
                doubt = "it is allowed to fail"
            elif environment:
                doubt = "it uses an environment, which may wait for an approval"
            check = _Check(name, runs, matrix is not None or "${{" in written, doubt, environment=environment)
            if "uses" in job:
                yield from self._called(check, job, context, known, usual)
            else:
                yield check

    def _called(
        self, caller: _Check, job: dict[str, Any], context: dict[str, Any], known: dict[str, Any], usual: bool
    ) -> Iterator[_Check]:
        workflow = self._workflows.get(as_text(job["uses"]).removeprefix("./"))
        if workflow is None:  # another repository's: only past runs can tell its jobs
            yield replace(caller, name=f"{caller.name} / {GAP}", vanishes=True)
            return
        declared = mapping(triggers(workflow).get("workflow_call", {}).get("inputs"))
        inputs = {name: mapping(about).get("default") for name, about in declared.items()}
        given = value_of(inputs | mapping(job.get("with")), known).items()
        inputs = {name: Unknown.ANY if isinstance(value, dict | list) else value for name, value in given}
        for check in self._run(workflow, context | {"inputs": inputs}, usual):
            yield replace(
                check,
                name=f"{caller.name} / {check.name}",
                runs=_all([caller.runs, check.runs]),
                vanishes=check.vanishes or caller.runs is not True,
                doubt=caller.doubt or check.doubt,
                summaries=tuple(f"{caller.name} / {summary}" for summary in check.summaries),
            )

    def _spend(self, job: dict[str, Any]) -> None:
        self._effort += 500 + len(str([value for key, value in job.items() if key != "steps"]))
        if self._effort > _EFFORT:
            raise Unreadable


def _runs(
    job: dict[str, Any], context: dict[str, Any], results: dict[str, Any], before: bool | None
) -> bool | None:
    condition = job.get("if")
    status = {
        "always()": True,
        "cancelled()": False,
        "success()": Unknown.ANY if before is None else before,
        "failure()": "failure" in results.values(),
        "needs": {need: Partial(result=result) for need, result in results.items()},
    }
    holding = condition is None or holds(condition, context | status)
    return holding if _STATUS_FUNCTION.search(str(condition)) else _all([before, holding])


def _doubt(always: _Check, usually: _Check) -> str:
    """A job that is sometimes skipped can be required while it keeps its name, since skipped passes."""
    if always.runs or (usually.runs and not always.vanishes):
        return always.doubt
    if always.runs is False and not usually.runs:
        return "an `if` skips it on pull requests"
    return "an `if` skips it on some pull requests"


def _github(event: str, repository: Partial, base: str, usual: bool) -> Partial:
    """What holds for every pull request that could merge or, with `usual`, for a plain one like slopd's."""
    owner = (repo := repository["full_name"]).partition("/")[0]
    github = Partial(event_name=event, repository=repo, repository_owner=owner)
    payload = github["event"] = Partial(repository=Partial(repository))
    if event in _PULL_EVENTS:
        pull = Partial(draft=False, merged=False, state="open", number=Unknown.TRUTHY, base=Partial(ref=base))
        payload.update(pull_request=pull, action="synchronize", head_commit=None, commits=None)
        ref = "refs/pull/1/merge" if event == "pull_request" else f"refs/heads/{base}"
        github.update(base_ref=base, ref=ref, ref_name=ref.split("/", 2)[2], ref_type="branch")
        if usual:
            head = Partial(ref=_BRANCH, repo=Partial(full_name=repo, fork=False, owner=Partial(login=owner)))
            pull.update(head=head, labels=[], title="Change", body="", user=Partial(login="slopd"))
            github["head_ref"] = _BRANCH
    elif event in ("push", "merge_group"):
        payload["pull_request"] = None
        if event == "push":
            github.update(ref=f"refs/heads/{_BRANCH}", ref_name=_BRANCH, ref_type="branch")
        if usual:
            payload["head_commit"] = Partial(message="Change")
    if usual:
        github.update(actor="slopd", triggering_actor="slopd")
        payload["repository"]["fork"] = False
    return github


def _all(answers: Iterable[bool | None]) -> bool | None:
    given = set(answers)
    return False if False in given else None if None in given else True
