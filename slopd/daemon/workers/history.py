"""What goes into a project's history: sealed commits, a pull request's words, and who contributed."""

from functools import partial

from slopd.daemon.core.journal import once
from slopd.daemon.core.repository import WatchedRepo
from slopd.model.change import FullCommit
from slopd.model.forge import Pull
from slopd.model.run import Run
from slopd.model.worker import Status, Worker
from slopd.rules.core.commits import final_message
from slopd.rules.core.text import digest
from slopd.rules.runs.instructions import Kind
from slopd.rules.workers.actions import Reword
from slopd.rules.workers.description import is_edited_by_bots_alone, is_unedited
from slopd.rules.workers.situation import Contributions, Situation
from slopd.store.errors import Stale
from slopd.workspace.clone import Clone
from slopd.workspace.sealing import commits_since, seal


def sealed_head(repo: WatchedRepo, s: Situation) -> str:
    work, config = s.worker.work, repo.config
    published = [s.base.tip, work.fork, *work.dropped, *filter(None, [work.pushed])]
    message = partial(final_message, author=repo.clone.identity, signs_off=config.sign_off)
    return seal(repo.clone, work.head, published, repo.own_emails, message, config.signing_key)


def edit_pull(repo: WatchedRepo, worker: Worker, seen: Pull, action: Reword) -> None:
    def look() -> None:
        """The forge cannot make the write depend on the old text, so that is read again just before."""
        repo.forge.client.refresh()
        if ((now := repo.forge.pull(seen.number)).title, now.body) != (seen.title, seen.body):
            raise Stale

    key = f"reword:{seen.number}:{digest(action.text, str(worker.since))}"
    once(repo, key, look, partial(repo.forge.edit_pull, seen.number, **{action.part: action.text}))


def is_edited_by_bots(repo: WatchedRepo, worker: Worker, pull: Pull, run: Run | None) -> bool:
    """It takes a request, so it is asked only of an edited body that is about to be replaced or merged."""
    is_due = worker.pr.new_description and worker.work.is_pushed and worker.status is Status.VERIFYING
    is_reported = run and run.result and run.job.role.writes
    if not (is_due or is_reported or worker.status is Status.MERGING):
        return False
    if worker.adopted or is_unedited(pull, worker):
        return False
    return is_edited_by_bots_alone(pull, repo.forge.editors(pull.number), repo.login, repo.config)


def read_contributions(repo: WatchedRepo, worker: Worker, tip: str) -> Contributions:
    clone, work = repo.clone, worker.work
    commits = commits_since(clone, work.head, [tip, work.fork, *work.dropped])
    others = (c for c in commits if c.author.email not in repo.own_emails and "[bot]" not in c.author.name)
    documents = repo.instructions.at(tip).documents
    templates = (
        d for d in documents if d.kind is Kind.TEMPLATE or "pull_request_template/" in d.path.lower()
    )
    return Contributions(
        tuple(commits),
        tuple(commit.author for commit in others if _holds_work(clone, commit)),
        tuple(each.text or clone.read(tip, each.path) or "" for each in templates),
    )


def _holds_work(clone: Clone, commit: FullCommit) -> bool:
    """Pressing "Update branch" makes nobody an author."""
    return len(commit.parents) != 2 or clone.merge_tree(*commit.parents).tree != commit.tree
