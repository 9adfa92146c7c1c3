"""An issue's account as JSON: in brief for lists, and in full."""

from collections.abc import Mapping
from dataclasses import asdict

from slopd.model.agent import Role
from slopd.model.event import Event
from slopd.model.proof import NewTests, OldTests
from slopd.model.repo import RepoState
from slopd.model.run import Run
from slopd.model.worker import Worker
from slopd.rules.core.evidence import Evidence, lead_evidence, of_output
from slopd.rules.core.explain import explain
from slopd.rules.workers.proof.verdict import failing_output, new_tests, old_tests
from slopd.rules.workers.proof.wording import proof_in_brief, proof_line
from slopd.settings.home import Home
from slopd.store.store import Store
from slopd.views.account import Account, account_of
from slopd.views.common import View, explained, iso
from slopd.views.transcript import done_by, outcome_of

DIFF_LIMIT = 400_000


def brief(account: Account) -> View:
    state, worker = account.state, account.tries[-1] if account.tries else None
    url = state.info.url if state.info else None
    view = {"repo": state.name, "issue": account.issue, "title": account.title, **explained(account.why)}
    view |= _evidence(account.evidence) | {"cleared": account.cleared}
    view["url"] = url and f"{url}/issues/{account.issue}"
    if worker is None:
        return view
    is_current, question = account.status != "queued", worker.question
    return view | {
        "id": worker.id,
        "status": account.status,
        "ended": is_current and worker.status.ended,
        "reverts": worker.revert and worker.revert.pull,
        "adopted_from": worker.adopted and worker.adopted.author,
        "parent": worker.parent and worker.parent.issue,
        "children": worker.parts,
        "asks_approval": worker.asks_approval,
        "question": question.text if question and question.answer is None else "",
        "since": iso(worker.since),
        "branch": worker.work.branch,
        "pull": worker.pull,
        "pull_url": _pull_url(state, worker),
        "story": account.story,
        "cost_usd": round(account.usage.cost_usd, 6),
        "own_cost_usd": round(account.own_usage.cost_usd, 6),
        "cost_known": not account.usage.unpriced_runs,
        "cost": account.usage.cost,
        "peak_rss_bytes": account.own_usage.peak_rss,
    }


def issue(store: Store, state: RepoState, number: int) -> View | None:
    """None if slopd knows nothing of it."""
    if (account := account_of(store, state, number)) is None:
        return None
    worker, events = account.tries[-1] if account.tries else None, store.events.about(state.key, number)
    view = {"status": "queued", "ended": False, "asks_approval": False, "gate": [], "paths": [], "parts": []}
    view |= brief(account) | {
        "proof": proof(worker),
        "tries": _tries(store, account),
        "runs": [_run(run) for each in account.tries for run in store.runs.of_worker(each.id)],
        "events": [event(item) for item in events],
        "earlier_events": store.events.count_about(state.key, number) - len(events),
    }
    if worker is None:
        return view
    gate = worker.pr.gate if worker.pull else ()
    parts = (account_of(store, state, part) for part in worker.parts)
    return view | {
        "gate": [{"gate": v.gate, "answer": v.answer, "reason": explain(v.reason).text} for v in gate],
        "parts": [{"status": part.status} | brief(part) for part in parts if part],
        "paths": worker.work.paths,
        "head": worker.work.head,
        "fork": worker.work.fork,
        "change": worker.work.change,
        "attempts": dict(worker.attempts),
        "samples": [
            {"at": iso(sample.at), "rss_bytes": sample.rss, "cpu_percent": sample.cpu_percent}
            for sample in store.memos.samples.get(worker.id) or ()
        ],
    }


def diff(home: Home, environ: Mapping[str, str], state: RepoState, view: View) -> str:
    """The change of the worker in an `issue` view."""
    from slopd.workspace.clone import Clone  # slow to import, and `status` has no use for it

    return Clone(home.clone(state.key), environ).diff(view["fork"], view["head"], DIFF_LIMIT)


def event(item: Event) -> View:
    return asdict(item) | {"at": iso(item.at)}


def proof(worker: Worker | None) -> View:
    if worker is None:
        unknown = {"old_tests": OldTests.UNKNOWN, "new_tests": NewTests.UNKNOWN}
        return unknown | {"summary": "", "brief": "", "output": ""}
    tests = {"old_tests": old_tests(worker), "new_tests": new_tests(worker)}
    words = {"summary": proof_line(worker), "brief": proof_in_brief(worker)}
    return tests | words | {"output": failing_output(worker)}


def _evidence(evidence: Evidence) -> View:
    kind = "words" if evidence.is_words else "output"
    return {"evidence": evidence.gist, "evidence_kind": kind, "evidence_url": evidence.url}


def _pull_url(state: RepoState, worker: Worker) -> str | None:
    return f"{state.info.url}/{state.info.pages.pull}/{worker.pull}" if state.info and worker.pull else None


def _tries(store: Store, account: Account) -> list[View]:
    usage = store.runs.usage([worker.id for worker in account.tries])
    return [
        {
            "id": worker.id,
            "status": worker.status,
            "reason": explain(worker.reason).text,
            **_evidence(lead_evidence(worker.reason, worker)),
            "reverts": worker.revert and worker.revert.pull,
            "pull": worker.pull,
            "pull_url": _pull_url(account.state, worker),
            "since": iso(worker.since),
            "cost_usd": round(usage[worker.id].cost_usd, 6),
        }
        for worker in account.tries
    ]


def _run(run: Run) -> View:
    words, tone = outcome_of(run)
    return {
        "id": run.id,
        "worker": run.worker,
        "role": run.job.role,
        "agent": run.agent,
        "model": run.model,
        "profile": run.job.profile or None,
        "by": done_by(run),
        "host": run.host,
        "state": run.state,
        "ending": run.result and run.result.ending,
        "exit_code": run.result and run.result.code,
        "outcome": run.report.outcome,
        "result": words,
        "tone": tone,
        "ci_failure": _evidence(of_output(run.job.evidence)) if run.job.role is Role.FIX_CI else None,
        "summary": run.report.summary,
        "cost_usd": run.report.cost_usd,
        "started_at": iso(run.started_at),
        "ended_at": iso(run.ended_at),
    }
