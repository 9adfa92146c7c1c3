"""Reads what maintainers have said on an issue and its pull requests, for the prompts."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial

from slopd.daemon.core.repository import WatchedRepo
from slopd.forges.errors import unless_gone
from slopd.model.forge import Comment
from slopd.model.thread import Remark
from slopd.model.worker import Worker
from slopd.rules.people.inclusion import inclusions, with_included
from slopd.rules.people.replies import is_board_answer
from slopd.rules.workers.feedback import Discussion
from slopd.rules.workers.remarks import others_comments, pull_remarks, remark_of

_EARLIER_PULLS = 3
_LAG = timedelta(seconds=25)  # a list may lack a newer comment that is there


def remarks_on(repo: WatchedRepo, issue: int) -> list[Remark]:
    comments, remarks = repo.forge.comments(issue), []
    for comment in _expanded(repo, comments, comments):
        if is_board_answer(repo.marker(comment)) and not comment.signed:
            remarks.append(Remark(comment.id, comment.at, "the maintainer", comment.body.partition("\n")[2]))
        elif remark := remark_from(repo, comment):
            remarks.append(remark)
    return remarks


def note_comments(repo: WatchedRepo, issue: int, comments: Sequence[Comment]) -> None:
    memo, key = repo.store.memos.comments, f"{repo.key}#{issue}"
    memo.put(tuple(sorted({*(memo.get(key) or ()), *((each.at, each.id) for each in comments)})), key)


def notice_deletions(repo: WatchedRepo) -> None:
    """No sweep shows one. The issue's count of comments does, and costs no request."""
    for worker in (each for each in repo.store.workers.unsettled(repo.key) if not each.status.ended):
        seen = repo.store.memos.comments.get(f"{repo.key}#{worker.issue}") or ()
        listed = next((i for i in repo.forge.labelled(repo.config.label) if i.number == worker.issue), None)
        if listed and listed.comments is not None and listed.comments < len(seen):
            forget_deleted(repo, worker.issue)


def forget_deleted(repo: WatchedRepo, issue: int) -> None:
    if (comments := unless_gone(partial(repo.forge.comments, issue))) is None:
        return
    memos, key, now = repo.store.memos, f"{repo.key}#{issue}", repo.clock.now()
    with repo.store.transaction():
        seen, there = {*(memos.comments.get(key) or ())}, {(each.at, each.id) for each in comments}
        gone = {(at, number) for at, number in seen - there if now - at > _LAG}
        memos.comments.put(tuple(sorted(seen - gone)), key)
        memos.remarks.put(tuple(each for each in memos.remarks.get(key) or () if each.place not in gone), key)


def remark_from(repo: WatchedRepo, comment: Comment) -> Remark | None:
    if repo.marker(comment) is not None:
        return None
    return repo.context.redact.deep(remark_of(comment, repo.is_writer(comment.author)))


def remarks_on_pull(
    repo: WatchedRepo, number: int, known: Discussion | None = None, to_address: Collection[str] = ()
) -> list[Remark]:
    said = known or unless_gone(partial(read_discussion, repo, number)) or Discussion()
    authors = {comment.author for _, comment in others_comments(said)} - said.writers
    said = replace(said, writers=said.writers | {each for each in authors if each and repo.is_writer(each)})
    return [*map(repo.context.redact.deep, pull_remarks(said, number, to_address, repo.config))]


def remarks_on_earlier_pulls(repo: WatchedRepo, worker: Worker) -> list[Remark]:
    """Why one was closed is what the next try most needs to know."""
    tries = repo.store.workers.of_issue(repo.key, worker.issue)
    numbers = sorted({each.pull for each in tries if each.pull and each.pull != worker.pull})
    return [remark for number in numbers[-_EARLIER_PULLS:] for remark in remarks_on_pull(repo, number)]


def read_discussion(repo: WatchedRepo, number: int) -> Discussion:
    forge = repo.forge
    inline = forge.inline_comments(number)  # before the reviews, which say whether one is still a draft
    comments, reviews = forge.comments(number), forge.reviews(number)
    expanded = partial(_expanded, repo, others=[*comments, *inline])
    return Discussion(expanded(comments), expanded(inline), expanded(reviews), repo.logins)


def includable(repo: WatchedRepo, comment: Comment, worker: Worker | None) -> list[Comment]:
    """What a `/slop include` in that comment may mean."""
    if not inclusions(comment):
        return []
    forge, number = repo.forge, comment.thread
    inline = forge.inline_comments(number) if worker and worker.pull == number else []
    said = unless_gone(partial(forge.comments, number)) or []
    return [each for each in (*said, *inline) if repo.marker(each) is None]


def _expanded(repo: WatchedRepo, comments: Sequence[Comment], others: Sequence[Comment]) -> list[Comment]:
    others = [each for each in others if repo.marker(each) is None]
    return [with_included(c, others) if inclusions(c) and repo.is_writer(c.author) else c for c in comments]
