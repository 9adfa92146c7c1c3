"""Reads from git what an adopted pull request is for, and what has become of that and of its repairs."""

from dataclasses import replace

from slopd.daemon.core.repository import WatchedRepo
from slopd.model.change import Merged
from slopd.model.forge import Issue
from slopd.model.worker import Adoption, Work
from slopd.rules.core.repairs import as_repair
from slopd.rules.workers import purpose
from slopd.rules.workers.purpose import Purpose, Repair
from slopd.rules.workers.versions import read_versions
from slopd.workspace.clone import Clone
from slopd.workspace.edits import TooLarge, commits_between, edits_between

_RECENT = 200  # commits of the base, among which a revert is looked for


def read_purpose(repo: WatchedRepo, adoption: Adoption, listed: Issue, tip: str, head: str) -> Purpose:
    clone, title = repo.clone, repo.context.redact(listed.title)
    if (fork := clone.merge_base(tip, head)) is None:
        return Purpose(title, is_readable=False)
    key = (fork, head, title, hash(listed.body))
    if (found := repo.purposes.get(key)) is None:
        try:
            found = (
                _of_update(clone, title, listed.body, fork, head)
                if adoption.by_bot
                else _of_work(clone, title, fork, head)
            )
        except TooLarge:
            found = Purpose(title, is_readable=False)
        repo.purposes[key] = found
    was_reverted = adoption.by_bot and purpose.was_reverted(title, clone.history(tip, _RECENT))
    return replace(found, was_reverted=was_reverted)


def carried_over(clone: Clone, work: Work, fork: str, remote: str) -> Merged | None:
    """Unpushed repairs as one commit on the new head, if they apply and hold no update from the base."""
    if work.pushed is None or not clone.contains(work.pushed, fork):
        return None
    merged = clone.merge_tree(work.head, remote, work.pushed)
    if not merged.clean or merged.tree == clone.tree(remote):
        return None
    message = commits_between(clone, f"{work.head}^", work.head)[work.head].message
    return Merged(clone.commit(merged.tree, (remote,), as_repair(message)), ())


def _of_update(clone: Clone, title: str, body: str, fork: str, head: str) -> Purpose:
    own = purpose.bots_commits(commits_between(clone, fork, head), head)
    repair = _repair(clone, own[-1].sha if own else fork, head, fork)
    versions = read_versions(title, body, [commit.message for commit in own], repair.before)
    undone = purpose.undone_of_update(repair, versions.names)
    return Purpose(title, versions, tuple(undone), is_readable=bool(own), is_altered=bool(repair.own))


def _of_work(clone: Clone, title: str, fork: str, head: str) -> Purpose:
    ends = purpose.repairs_among(commits_between(clone, fork, head))
    repairs = [_repair(clone, before, after, fork) for before, after in ends]
    undone = sorted({path for repair in repairs for path in purpose.undone_of_work(repair)})
    return Purpose(title, undone=tuple(undone), is_altered=bool(repairs))


def _repair(clone: Clone, before: str, after: str, base: str) -> Repair:
    old_fork, new_fork = (clone.merge_base(base, commit) or base for commit in (before, after))
    work = edits_between(clone, old_fork, before)
    if before == after:
        return Repair(work, work, {})
    plain = clone.merge_tree(before, new_fork)  # the branch, had it only taken in the base
    own = edits_between(clone, plain.tree, after)
    return Repair(work, edits_between(clone, new_fork, after) if own else work, own, plain.conflicts)
