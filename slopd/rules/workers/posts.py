"""A worker's pull request and comments."""

import re

from slopd.model.agent import Outcome
from slopd.model.forge import Comment
from slopd.model.reason import Explanation
from slopd.model.redact import without_codes
from slopd.model.run import Result, Run
from slopd.model.thread import Post
from slopd.model.worker import Status, Worker
from slopd.rules.core.defusing import defuse_description
from slopd.rules.core.evidence import Evidence, lead_evidence
from slopd.rules.core.explain import explain
from slopd.rules.core.readers import on_forge
from slopd.rules.core.text import cut, digest, fenced, marked, prose, tail
from slopd.rules.people.stops import cancel_marker
from slopd.rules.workers.blame import revert_body
from slopd.rules.workers.description import counting_an_edit, stamped
from slopd.rules.workers.proof.wording import UNTOUCHED, proof_line
from slopd.rules.workers.situation import Situation
from slopd.settings.schema import RepoSettings

STATUS_KEY = "status"
_OUTLOOK = re.compile(r"(<sub>Written by a coding agent; [^.<]*\. )[^<]*(?=</sub>)")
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


def status_comment(worker: Worker, why: Explanation, evidence: Evidence, story: str, cost: str) -> str:
    """Holds no time or running figure: each edit is a request."""
    stage = _STAGES.get(worker.status, worker.status)
    if worker.revert:
        stage = "reverted" if worker.status is Status.MERGED else f"revert of #{worker.revert.pull}, {stage}"
    detail = "" if worker.question else why.detail  # a question has a comment of its own
    parts = [f"**slopd: {stage}.** {why.text}", *_shown(detail, evidence)]
    if worker.status is not Status.MERGED or worker.revert:
        parts.append(f"**Next:** {why.next_step}")
    facts = [
        story or (f"Pull request #{worker.pull}" if worker.pull else ""),
        f"Cost: {cost}" if worker.status.ended else "",
    ]
    if any(facts):
        parts.append(f"<sub>{' · '.join(filter(None, facts))}</sub>")
    body = marked(STATUS_KEY, "\n\n".join(parts))
    return f"{body}\n\n{cancel_marker(worker)}" if worker.status is Status.CANCELLED else body


def giving_up_post(worker: Worker) -> Post | None:
    """For its own pull request. An adopted one has the status comment, and a revert is closed."""
    if worker.status is not Status.FAILED or not worker.pull or worker.adopted or worker.revert:
        return None
    why = on_forge(worker.reason, worker.issue)
    parts = [
        f"**slopd has given up on this pull request.** {why.text}",
        *_shown(why.detail, lead_evidence(worker.reason)),
        f"**Next:** {why.next_step.replace('the label', f'the label of #{worker.issue}')}",
        "<sub>Until then it acts on no comment or review here. You can also finish it yourself.</sub>",
    ]
    return Post(f"gave-up:{worker.pull}:{_stop(worker)}", "\n\n".join(parts), worker.pull)


def stopped_post(worker: Worker, comment: Comment) -> Post | None:
    """Answers a writer who may not know that nobody is listening. Once for each stop, on each page."""
    is_on_pull = comment.thread == worker.pull
    has_stopped = worker.status is Status.FAILED or (worker.status is Status.CANCELLED and is_on_pull)
    if not has_stopped or worker.retry or worker.revert or comment.at < worker.since.replace(microsecond=0):
        return None
    step = "Comment `/slop retry`, and an agent goes on with what has been said here."
    if worker.status is Status.CANCELLED:
        step = on_forge(worker.reason, worker.issue if worker.adopted else 0).next_step
    did = "has given up on" if worker.status is Status.FAILED else "has stopped work on"
    body = f"**slopd {did} this, so it does not act on comments.** {explain(worker.reason).text} {step}"
    return Post(f"stopped:{comment.thread}:{_stop(worker)}", body, comment.thread)


def with_outlook(body: str, worker: Worker, config: RepoSettings) -> str:
    """A pull request's body, whose footer says what slopd will do now."""
    new = _OUTLOOK.sub(lambda found: found[1] + _outlook(worker, config), body, count=1)
    return body if new == body else counting_an_edit(new)


def _stop(worker: Worker) -> str:
    return digest(worker.reason.name, str(worker.label_event), str(worker.renewed_at))


def _shown(detail: str, evidence: Evidence) -> list[str]:
    if not (detail := without_codes(detail).strip()):
        return []
    if evidence.is_words:
        return ["\n".join(f"> {line}".rstrip() for line in cut(detail, 6000).splitlines())]
    quoted, link = fenced(tail(detail, 6000)), [f"[The failed check]({evidence.url})"] if evidence.url else []
    if len(quoted) < 800 and not link:
        return [quoted]
    return [fenced(evidence.gist), *link, f"<details><summary>More output</summary>\n\n{quoted}\n</details>"]


def _outlook(worker: Worker, config: RepoSettings) -> str:
    if worker.status is Status.FAILED:
        return "slopd has given up on it, and will not merge it. To go on, comment `/slop retry`."
    if worker.status is Status.CANCELLED:
        return f"slopd has stopped work on it, and will not merge it; #{worker.issue} says how to go on."
    merge = {
        "auto": "slopd merges it once every gate passes",
        "approved": "slopd merges it once a writer comments `/slop approve` and every gate passes",
        "never": "slopd leaves the merge to you",
    }[config.merge]
    steer = "Review or comment here to ask for changes; close" if config.address else "Close"
    return f"{merge}. {steer} it to stop."


def pull_body(s: Situation, replaces: str = "") -> str:
    """The footer, with any `<sub>` paragraph right after it, stays out of the merge's message."""
    worker = s.worker
    if worker.revert:
        return marked("pull", defuse_description(revert_body(worker, worker.revert)))
    verified = "`verify` passed before the push" if s.config.verify else "no `verify` command is set"
    parts = [
        f"Closes #{worker.issue}.",
        defuse_description(prose(worker.work.summary), worker.issue),
        "---",
        f"<sub>Written by a coding agent; {verified}. {_outlook(worker, s.config)}</sub>",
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
