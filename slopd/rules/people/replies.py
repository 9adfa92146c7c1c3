"""What slopd posts in reply to people's commands and questions."""

import re
from datetime import datetime

from slopd.model.command import Command
from slopd.model.forge import Comment
from slopd.model.process import Ending
from slopd.model.run import Run
from slopd.model.thread import Post
from slopd.model.worker import Worker
from slopd.rules.core.readers import Reader, for_reader
from slopd.rules.core.text import cut, digest, prose
from slopd.rules.people.slash_commands import read_comment


def board_answer_post(worker: Worker, text: str) -> Post:
    return Post(
        f"answered:{digest(worker.last_question, text)}",
        f"**Answered on the board.**\n\n{prose(text)}",
        worker.issue,
    )


def is_board_answer(marker: str | None) -> bool:
    return (marker or "").startswith("answered:")


def answer_text(run: Run) -> str:
    quoted = "\n".join(f"> {line}" for line in cut(run.job.evidence, 500).splitlines())
    if run.report.outcome and run.report.summary:
        return f"{quoted}\n\n{prose(run.report.summary)}\n\n<sub>An agent wrote this answer.</sub>"
    timed_out = run.result is not None and run.result.ending is Ending.TIMED_OUT
    return f"{quoted}\n\nThe agent {'ran out of time' if timed_out else 'gave no answer'}. You can ask again."


def acknowledgement(command: Command, text: str) -> Post:
    text = for_reader(text, Reader.FORGE, command.issue)
    return Post(f"ack:{command.comment}:{command.place}", text, command.thread)


def edited_post(comment: Comment, is_at_work: bool) -> Post | None:
    """For one that might have been a command or feedback, had it not been edited."""
    if comment.author or not (comment.signed and (is_at_work or read_comment(comment.body)[0])):
        return None
    text = (
        f"[This comment]({comment.url}) was edited, and the forge does not say by whom, so it directs "
        "nothing from now on. If it still should, write it again as a new comment."
    )
    return Post(f"edited:{comment.id}", text, comment.thread)


def text_approved(worker: Worker | None, at: datetime) -> str:
    """The claim reads the approval for itself."""
    if worker is None or worker.status.ended or (worker.renewed_at or worker.claimed_at) >= at:
        return (
            "The text that is quoted above is approved. If the issue has changed since, it is quoted again."
        )
    where = f"on pull request #{worker.pull}" if worker.pull else "through whoever runs slopd"
    return f"Here, `/slop approve` covers the issue's text and never a change of code. Approve that {where}."


def acknowledged_by(marker: str | None) -> int | None:
    """The id of the comment that one of slopd's acknowledges."""
    found = re.match(r"ack:(\d+):", marker or "")
    return int(found[1]) if found else None
