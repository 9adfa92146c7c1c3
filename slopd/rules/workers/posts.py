"""A worker's pull request and comments."""

from slopd.model.agent import Outcome
from slopd.model.reason import Explanation
from slopd.model.run import Result, Run
from slopd.model.thread import Post
from slopd.model.worker import Status, Worker
from slopd.rules.core.defusing import defuse_description
from slopd.rules.core.text import digest, fenced, marked, prose, tail
from slopd.rules.people.stops import cancel_marker
from slopd.rules.workers.blame import revert_body
from slopd.rules.workers.description import stamped
from slopd.rules.workers.proof.wording import UNTOUCHED, proof_line
from slopd.rules.workers.situation import Situation

STATUS_KEY = "status"
_STAGES = {
    Status.CLAIMED: "working",
    Status.IMPLEMENTING: "working",
    Status.VERIFYING: "verifying",
    Status.WAITING_CI: "waiting for CI",
    Status.FIXING_CI: "repairing CI",
    Status.RESOLVING_CONFLICT: "resolving a conflict",
    Status.WAITING_REVIEW: "in review",
    Status.IN_REVIEW: "in review",
    Status.WAITING_ADDRESS: "review feedback",
    Status.IN_ADDRESS: "review feedback",
    Status.WAITING_ANSWER: "waiting for an answer",
    Status.WAITING_CHILDREN: "waiting for its parts",
    Status.WAITING_MERGE: "waiting to merge",
}


def status_comment(worker: Worker, why: Explanation, cost: str) -> str:
    """Holds no time or running figure: each edit is a request."""
    stage = _STAGES.get(worker.status, worker.status)
    if worker.revert:
        stage = "reverted" if worker.status is Status.MERGED else f"revert of #{worker.revert.pull}, {stage}"
    parts = [f"**slopd: {stage}.** {why.text}"]
    if why.detail.strip() and not worker.question:  # which has a comment of its own
        quoted = fenced(tail(why.detail, 6000))
        parts.append(
            quoted if len(quoted) < 800 else f"<details><summary>Details</summary>\n\n{quoted}\n</details>"
        )
    if worker.status is not Status.MERGED or worker.revert:
        parts.append(f"**Next:** {why.next_step}")
    facts = [
        f"Pull request #{worker.pull}" if worker.pull else "",
        f"Cost: {cost}" if worker.status.ended else "",
    ]
    if any(facts):
        parts.append(f"<sub>{' · '.join(filter(None, facts))}</sub>")
    body = marked(STATUS_KEY, "\n\n".join(parts))
    return f"{body}\n\n{cancel_marker(worker)}" if worker.status is Status.CANCELLED else body


def pull_body(s: Situation, replaces: str = "") -> str:
    """The footer, with any `<sub>` paragraph right after it, stays out of the merge's message."""
    worker = s.worker
    if worker.revert:
        return marked("pull", defuse_description(revert_body(worker, worker.revert)))
    verified = "`verify` passed before the push" if s.config.verify else "no `verify` command is set"
    merge = {
        "auto": "slopd merges it once every gate passes",
        "approved": "slopd merges it once a writer approves and every gate passes",
        "never": "slopd leaves the merge to you",
    }[s.config.merge]
    steer = (
        "Review or comment here to ask for changes; close it to stop."
        if s.config.address
        else "Close it to stop."
    )
    parts = [
        f"Closes #{worker.issue}.",
        defuse_description(prose(worker.work.summary), worker.issue),
        "---",
        f"<sub>Written by a coding agent; {verified}. {merge}. {steer}</sub>",
        f"<sub>Proof of {worker.work.head[:7]}: {UNTOUCHED}</sub>" if proof_line(worker) == UNTOUCHED else "",
    ]
    return stamped(marked("pull", "\n\n".join(filter(None, parts))), worker, replaces)


def review_post(worker: Worker, run: Run) -> Post:
    verdict = "approved" if run.report.outcome is Outcome.APPROVE else "changes requested"
    body = f"**Agent review of {run.job.head[:7]}: {verdict}.**\n\n{prose(run.report.summary)}"
    # The same verdict on the same facts is the same post, even after the database was lost.
    return Post(f"review:{digest(run.job.head, run.job.evidence, verdict)}", body.strip(), worker.pull)


def reply_post(worker: Worker, run: Run, result: Result) -> Post:
    did = f"Changed in {worker.work.head[:7]}." if result.changed else "No change was needed."
    if not result.changed and (worker.pr.new_title or worker.pr.new_description):
        did = f"Changed in the {'title' if worker.pr.new_title else 'description'}."
    body = f"**Reply to the review feedback.** {did}\n\n{prose(run.report.summary)}"
    answers = ",".join([digest(run.job.origin, run.job.evidence, worker.pr.exchange), *run.job.feedback])
    return Post(f"reply:{answers}", body.strip(), worker.pull)


def question_post(worker: Worker, run: Run) -> Post:
    how = "<sub>Reply here; the agent goes on once someone with write access has.</sub>"
    key = "question:" + digest(
        worker.work.branch, str(worker.label_event), worker.last_question, run.report.summary
    )
    return Post(key, f"**The agent has a question.**\n\n{prose(run.report.summary)}\n\n{how}", worker.issue)
