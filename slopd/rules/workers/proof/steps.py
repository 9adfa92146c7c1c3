"""A proof's steps: take in the survey, run each cross, send back tests that show nothing, and say so."""

from dataclasses import replace

from slopd.model.agent import Role
from slopd.model.process import Ending
from slopd.model.proof import NewTests, Plan, Proof, Tries
from slopd.model.reason import Cause
from slopd.model.run import SETUP_FAILED, Job, Result, Run
from slopd.model.thread import Post
from slopd.model.worker import Worker
from slopd.rules.core.text import digest, fenced, tail
from slopd.rules.workers.actions import Step, job_for, start, stay
from slopd.rules.workers.proof import verdict
from slopd.rules.workers.proof.wording import UNTOUCHED, proof_line
from slopd.rules.workers.situation import Situation

_OUTPUT = 8000


def surveyed(s: Situation) -> Step | None:
    """Keeps the worker's proof that of its current change."""
    worker = s.worker
    if not verdict.is_wanted(worker, s.config):
        return Step(replace(worker, proof=None)) if worker.proof else None
    proof = _with_what_is_known(s, s.proof_plan) if s.proof_plan else worker.proof
    return Step(replace(worker, proof=proof)) if proof != worker.proof else None


def prove(s: Situation) -> Step | None:
    """None once there is nothing left to do for it."""
    worker, proof = s.worker, s.worker.proof
    if proof is None:
        return None
    if s.proof_plan and (tree := verdict.next_tree(proof)):
        commit = s.proof_plan.commits[tree]
        cross = next(name for name in ("old", "new", "base", "head") if getattr(proof, name) == tree)
        return start(s, worker, Job(Role.CROSS, commit, commit, worker.work.fork, tree=tree, cross=cross))
    if _goes_back(s, proof):
        job = job_for(worker, Role.FIX_VERIFY, evidence="\n".join(proof.survey.extended), shows_nothing=True)
        step = start(s, worker.with_work(sent_back=True), job)
        return replace(step, worker=replace(step.worker, reason=Cause.TESTS_SHOW_NOTHING()))
    line = proof_line(worker)  # for a change that leaves the judge alone, the description has said it
    told = f"{line} {proof.change}" if verdict.failing_output(worker) else line
    if worker.pull and worker.work.is_pushed and line and told != (worker.pr.proof_told or UNTOUCHED):
        return Step(worker.with_pull(proof_told=told), posts=(_post(worker, line),))
    return None


def cross_ended(s: Situation, worker: Worker, run: Run, result: Result) -> Step:
    """Whatever becomes of a cross, the worker does not fail for it."""
    job, proof = run.job, worker.proof
    if result.ending in (Ending.SHUT_DOWN, Ending.NO_SPACE):
        return Step(worker)
    if result.ending in (Ending.INTERRUPTED, Ending.CANCELLED) and job.tries < s.settings.limits.attempts:
        return start(s, worker, replace(job, tries=job.tries + 1))
    if proof is None:
        return Step(worker)
    # A `setup` that fails on the base's code shows nothing about the new tests.
    tells = result.ending in (Ending.EXITED, Ending.TIMED_OUT) and not (
        job.tree == proof.new and result.output.startswith(SETUP_FAILED)
    )
    before = proof.tries.get(job.tree, Tries())
    stopped = "\n[stopped: it ran out of time]" if result.ending is Ending.TIMED_OUT else ""
    output = tail(result.output, _OUTPUT) + stopped if job.tree == proof.old and not result.passed else ""
    tries = Tries((*before.passed, result.passed if tells else None), output)
    proof = replace(proof, tries={**proof.tries, job.tree: tries})
    return stay(replace(worker, proof=proof), Cause.RUNNING(role=Role.CROSS))


def _with_what_is_known(s: Situation, plan: Plan) -> Proof:
    proof, earlier, work = plan.proof, s.worker.proof, s.worker.work
    known = {
        tree: Tries((True,)) for tree, sha in plan.commits.items() if sha in (work.sound_base, work.verified)
    }
    if earlier and earlier.terms.verify == proof.terms.verify:
        known |= {tree: tries for tree, tries in earlier.tries.items() if tree in plan.commits}
    # CI is red on the base, which may be for something that `verify` does not see.
    survey = replace(proof.survey, unseen=proof.survey.edited) if s.heals else proof.survey
    return replace(proof, survey=survey, tries=known)


def _goes_back(s: Situation, proof: Proof) -> bool:
    """Not where a writer will look anyway, or has, nor where the run itself would fail the worker."""
    worker, limits = s.worker, s.settings.limits
    return (
        s.config.proof != "report"
        and verdict.new_tests(worker) is NewTests.PASS_BEFORE
        and proof.survey.changes_code
        and not (worker.work.same_behaviour or worker.work.sent_back or worker.adopted)
        and not (verdict.bends(worker) or s.approved)
        and limits.attempts > 0
        and s.spent_usd < limits.issue_usd
    )


def _post(worker: Worker, line: str) -> Post:
    body = f"**Proof of {worker.work.head[:7]}.** {line}"
    if output := verdict.failing_output(worker):
        quoted = fenced(output)
        body += f"\n\n<details open><summary>The old tests on the new code</summary>\n\n{quoted}\n</details>"
    return Post(f"proof:{digest(worker.work.head, line)}", body, worker.pull)
