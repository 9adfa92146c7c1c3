"""The daily backup (step 7), and the removal of old rows, logs, refs, loose git objects and freed memory."""

from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from slopd.daemon.core.context import Context
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.people.alerts import delivered_up_to
from slopd.rules.runs.dispatch import day_of
from slopd.rules.runs.resources import has_log_expired
from slopd.runners.memory import give_back_freed_memory
from slopd.store.backups import NEAR, drop_snapshots, has_snapshot_of, is_plausible, take_snapshot
from slopd.store.errors import StoreError
from slopd.store.pruning import delivered_work, fold_runs, prune

_SMALL_LOG = 16 * 1024  # not worth a file of its own


def daily_backup(context: Context) -> None:
    store, backups, today = context.store, context.home.backups, context.clock.calendar()
    has_one = has_snapshot_of(backups, today)  # also by hand, or before a migration
    if has_one and not _is_due(context, "pruned", context.clock.certain()):
        return
    sweep_logs(context)  # first: it may free the space
    snapshot, pruned = None if has_one else _back_up(context, today), 0
    if has_one or snapshot:
        _drop_backups(context, today)
    if (has_one or snapshot) and (certain := context.clock.certain()):
        pruned = prune(store.database, certain - context.settings.retention, delivered_up_to(context))
        if store.memos.times.get("pruned"):  # on its first day, slopd has freed little
            give_back_freed_memory()
        store.memos.times.put(certain, "pruned")
    if snapshot:
        store.events.add("backup.done", f"Backed up to {snapshot.name}.", pruned_events=pruned)


def _back_up(context: Context, today: datetime) -> Path | None:
    try:
        return take_snapshot(context.home.database, context.home.backups, today)
    except StoreError as error:
        if not context.store.events.since(["backup.failed"], day_of(context.clock.now())):
            step = "slopd tries again each cycle."
            context.store.events.add("backup.failed", str(error), warning=True, next_step=step)
        return None


def _drop_backups(context: Context, today: datetime) -> None:
    """A date that the forge has not borne out waits for its reply, which makes the day's pruning due."""
    clock, folder = context.clock, context.home.backups
    gives_no_dates = clock.has_heard and clock.witnessed is None
    if clock.is_borne_out or gives_no_dates or is_plausible(today, clock.witnessed, folder):
        drop_snapshots(folder, clock.now() + NEAR, today)


def tidy_clone(repo: WatchedRepo) -> None:
    """Once a day, after the backup: each fetch and run leaves loose objects, and each run a ref."""
    context, key, certain = repo.context, f"clone.{repo.key}", repo.clock.certain()
    today = repo.clock.calendar()
    if certain and _is_due(context, key, today) and has_snapshot_of(context.home.backups, today):
        if repo.store.memos.times.get(key):  # a new clone has nothing to tidy
            context.background.run(partial(_tidy_clone, repo, certain - context.settings.retention))
        repo.store.memos.times.put(today, key)


def _tidy_clone(repo: WatchedRepo, before: datetime) -> None:
    branches, runs = delivered_work(repo.store.database, repo.key, before)
    repo.clone.forget(runs | {f"work/{name.removeprefix('slopd/')}" for name in branches}, branches)
    fold_runs(repo.store.database, repo.key, before)  # second, since the rows name the refs
    repo.clone.tidy()


def _is_due(context: Context, key: str, today: datetime | None) -> bool:
    last = context.store.memos.times.get(key)
    return today is not None and (last is None or day_of(last) != day_of(today))


def sweep_logs(context: Context) -> None:
    if (certain := context.clock.certain()) is None:
        return
    home, store, before = context.home, context.store, certain - context.settings.retention
    _age_daemon_log(home.daemon_log, context.clock.witnessed or certain, before)
    in_use = {worker.id for worker in store.workers.unsettled()}
    for path in [*home.run_log(0).parent.glob("*"), *home.backups.glob(".*.partial*")]:
        run = store.runs.get(int(path.stem)) if path.stem.isdecimal() else None
        with suppress(OSError):
            if has_log_expired(run, before, in_use) if run else path.stat().st_mtime < before.timestamp():
                path.unlink()


def _age_daemon_log(log: Path, now: datetime, before: datetime) -> None:
    """A rotated log is named for the time after its last line."""
    rotated, expired = (log.with_suffix(f".{day:%Y-%m-%d}.log") for day in (now, before))
    with suppress(OSError):
        for path in log.parent.glob(f"{log.stem}.????-??-??*.log"):
            if path.name[: len(expired.stem)] < expired.stem:
                path.unlink()
        if log.stat().st_size > _SMALL_LOG and not rotated.exists():
            log.rename(rotated)
            log.touch()
