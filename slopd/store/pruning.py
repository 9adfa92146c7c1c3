"""Dropping what is older than `retention`. Workers, their costs and all that is unfinished stay."""

from datetime import datetime

from slopd.model.run import run_ref
from slopd.rules.people.alerts import KINDS
from slopd.store.database import Database

# Each takes the cut-off as ?1.
_DELIVERED = """SELECT id FROM worker WHERE settled AND status IN ('merged', 'done')
    AND datetime(json_extract(data, '$.since')) < ?1"""
_OLD_EVENTS = """FROM event WHERE at < ?1 AND id < (SELECT max(id) FROM event) AND NOT EXISTS
    (SELECT 1 FROM worker WHERE repo = event.repo AND issue = event.issue AND NOT settled)
    AND NOT (id > ?2 AND kind IN (SELECT value FROM json_each(?3)))"""
_DELETIONS = (
    # Work that waits for long keeps its history, but only the last of its reminders.
    """FROM event WHERE kind = 'worker.stuck' AND at < ?1 AND id NOT IN
        (SELECT max(id) FROM event WHERE kind = 'worker.stuck' GROUP BY repo, issue)""",
    f"""FROM memo WHERE key IN (SELECT 'shown:' || repo || '#' || issue FROM worker
        GROUP BY repo, issue HAVING max(id) IN ({_DELIVERED}))""",
    "FROM seen WHERE at < ?1",
    "FROM inbox WHERE fate != 'pending' AND datetime(json_extract(data, '$.at')) < ?1",
    # A write that has no row looks for its effect on the forge. A diagnostic's row says that it was filed.
    """FROM journal WHERE at < ?1 AND due IS NULL AND sent_at IS NULL AND key NOT LIKE 'diagnostic%'
        AND key NOT IN (SELECT json_extract(data, '$.last_question') FROM worker WHERE NOT settled)""",
    """FROM run WHERE worker = 0 AND datetime(json_extract(data, '$.ended_at')) < ?1 AND id NOT IN (
        SELECT atom FROM firing, json_tree(data, '$.steps')
        WHERE phase IN ('queued', 'running') AND key = 'run' AND atom IS NOT NULL)""",
)


def prune(database: Database, before: datetime, alerted_up_to: int) -> int:
    """Gives the number of events dropped. Those that a target has yet to hear of stay."""
    with database.write():
        values = (before, alerted_up_to, list(KINDS))
        events = int(database.scalar(f"SELECT count(*) {_OLD_EVENTS}", *values))
        database.execute(f"DELETE {_OLD_EVENTS}", *values)
        for rows in _DELETIONS:
            database.execute(f"DELETE {rows}", before)
    return events


def delivered_work(database: Database, repo: str, before: datetime) -> tuple[set[str], set[str]]:
    """The branches that only work delivered before then has used, and the refs of its runs."""
    branches = f"""SELECT json_extract(data, '$.work.branch') AS branch FROM worker WHERE repo = ?2
        GROUP BY branch HAVING min(id IN ({_DELIVERED}))
        UNION SELECT 'slopd/pull-' || issue FROM worker
        WHERE repo = ?2 AND id IN ({_DELIVERED}) AND json_extract(data, '$.adopted') IS NOT NULL"""
    runs = f"SELECT id, json_extract(data, '$.marker') FROM run WHERE worker IN ({_DELIVERED} AND repo = ?2)"
    refs = {run_ref(*row) for row in database.rows(runs, before, repo)}
    return {branch for (branch,) in database.rows(branches, before, repo)}, refs


def fold_runs(database: Database, repo: str, before: datetime) -> None:
    """Delivered work keeps its last run, which takes the others' costs, and one whose cost is unknown."""
    groups = f"""SELECT max(id), worker, sum(cost_usd), max(peak_rss) FROM run
        WHERE worker IN ({_DELIVERED} AND repo = ?2) GROUP BY worker, cost_usd IS NULL HAVING count(*) > 1"""
    others = "DELETE FROM run WHERE id < ? AND worker = ? AND (cost_usd IS NULL) = ?"
    with database.write():
        for last, worker, cost, peak in database.rows(groups, before, repo):
            database.execute(others, last, worker, cost is None)
            database.execute("UPDATE run SET cost_usd = ?, peak_rss = ? WHERE id = ?", cost, peak, last)
