"""Damage on the disk: a clone is mended, and worktrees that cannot be deleted are reported."""

import shlex
from contextlib import suppress

from slopd.daemon.core.paths import UNSAVED, run_note
from slopd.daemon.core.repository import WatchedRepo
from slopd.rules.core.text import listing
from slopd.workspace import repair
from slopd.workspace.errors import GitError
from slopd.workspace.files import UNDELETABLE


def mend_clone(repo: WatchedRepo, at_once: bool = False) -> bool:
    """Whether it was damaged. Reading all of it is slow, so that waits until git has complained."""
    clone = repo.clone
    if not clone.is_suspect or (repo.key in repo.sound_clone and not at_once):
        return False
    if not repair.is_damaged(clone):
        repo.sound_clone[repo.key] = True
        return False
    lost = repair.mend(clone, repo.remote, repo.forge.info.base)
    repo.merge.cache_clear()
    with suppress(GitError):  # the next claim fetches them too
        clone.fetch_tags(repo.remote)
    for name in lost:  # its files may be all that is left of that work
        folder = repo.context.home.worktrees / repo.key / name.removeprefix("work/")
        if name.startswith("work/") and folder.exists() and not run_note(folder).exists():
            folder.rename(folder.with_name(f"{UNSAVED}{folder.name}-{repo.clock.now():%Y%m%dT%H%M%S}"))
    saved = f"These saved refs could not be read: {listing(lost)}." if lost else "All saved work is kept."
    repo.store.events.add(
        "repo.clone_mended", f"The clone was damaged, and is mended. {saved}", repo.key, warning=True
    )
    return True


def report_undeletable(repo: WatchedRepo) -> None:
    """Once, until a person has removed them all."""
    store, folder = repo.store, repo.context.home.worktrees / repo.key
    are_left = any(folder.glob(f"{UNDELETABLE}*"))
    if are_left != bool(store.memos.undeletable.get(repo.key)):
        with store.transaction():
            store.memos.undeletable.put(are_left or None, repo.key)
            if are_left:
                message = (
                    "A run left files that slopd may not delete, as a container does. They are set aside."
                )
                step = (
                    f"Work goes on. To free the space: sudo rm -rf {shlex.quote(str(folder))}/{UNDELETABLE}*"
                )
                store.events.add("repo.worktree_left", message, repo.key, warning=True, next_step=step)
