"""Review bots: how often their findings are addressed, and when following one needs a writer."""

from slopd.model.forge import Comment
from slopd.model.run import Result, Run
from slopd.model.worker import BOT_ROUNDS, Worker
from slopd.rules.core.text import own_marker
from slopd.rules.workers.actions import count
from slopd.rules.workers.feedback import Discussion, answered_by, has_findings_of_bots, is_review_bots
from slopd.settings.schema import RepoSettings, Settings


def may_address(worker: Worker, settings: Settings) -> bool:
    return worker.attempts.get(BOT_ROUNDS, 0) < settings.limits.attempts


def after_round(worker: Worker, run: Run, result: Result) -> Worker:
    if not has_findings_of_bots(run.job.feedback):
        return worker
    changed = result.changed or bool(worker.pr.new_title or worker.pr.new_description)
    return count(worker, BOT_ROUNDS).with_pull(followed_bot=worker.pr.followed_bot or changed)


def may_have_prompted(worker: Worker) -> list[str]:
    """The stranger whose words may stand behind a change that was made for a review bot.

    An update's description quotes strangers' release notes, and a review bot reads that too.
    """
    stranger = worker.pr.stranger or (worker.adopted and worker.adopted.by_bot and worker.adopted.author)
    return [stranger] if stranger and worker.pr.followed_bot else []


def with_exposure(worker: Worker, said: Discussion, config: RepoSettings) -> Worker:
    """Keeps what a deleted comment would hide, and takes from the forge what a lost database would."""
    for item in (*said.comments, *said.reviews, *said.inline) if config.review_bots else ():
        if (marker := own_marker(item.body, item.author, *said.logins)) is not None:
            if has_findings_of_bots(answered_by(marker)) and "** Changed in " in item.body:
                worker = worker.with_pull(followed_bot=True)
        elif item.author not in said.writers and not is_review_bots(item, said, config):
            worker = with_stranger(worker, item, config)
    return worker


def with_stranger(worker: Worker, comment: Comment, config: RepoSettings) -> Worker:
    """`comment` is on its pull request, and no writer's. Only a maintainer can have installed an App."""
    is_bot = (comment.author or "").endswith("[bot]") or config.is_review_bot(comment.author)
    if is_bot or not config.review_bots or worker.pr.stranger:
        return worker
    return worker.with_pull(stranger=comment.author or "ghost")
