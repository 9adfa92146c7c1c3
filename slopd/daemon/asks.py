"""`/slop ask`: a short read-only run, whose answer is posted."""

from slopd.daemon.context import Context
from slopd.daemon.site import Site
from slopd.model.agent import Role
from slopd.model.command import Command
from slopd.model.run import Chore, Job, Run
from slopd.model.worker import Post
from slopd.rules.dispatch import next_try
from slopd.rules.wording import answer_text


def ask(context: Context, command: Command) -> bool:
    """Whether a run could be asked for."""
    store, repo = context.store, command.repo or ""
    if (base := store.repos.get(repo).base) is None:
        return False
    title, body = command.about
    chore = Chore(title, body, reply=f"answer:{command.comment}:{command.place}", thread=command.thread)
    job = Job(Role.ANSWER, base.tip, base.tip, base.tip, evidence=command.text, chore=chore)
    run = store.runs.add(Run(repo, command.issue, None, job, context.clock.now()))
    store.memos.asks.put((*(store.memos.asks.get(repo) or ()), run.id), repo)
    return True


def post_answers(site: Site) -> None:
    store = site.store
    if not store.memos.asks.get(site.key):
        return
    with store.transaction():
        still_open = []
        for run in filter(None, map(store.runs.get, store.memos.asks.get(site.key) or ())):
            if run.result is None:
                still_open.append(run.id)
            elif job := next_try(run, site.settings):
                still_open.append(store.runs.add(Run(run.repo, run.issue, None, job, site.clock.now())).id)
            elif chore := run.job.chore:
                store.journal.plan(site.key, Post(chore.reply, answer_text(run), chore.thread))
        store.memos.asks.put(tuple(still_open) or None, site.key)
    site.context.ring()
