"""The labels that hand an issue to slopd, and the order that priorities give."""

from collections.abc import Iterable
from datetime import datetime

from slopd.model.forge import Issue
from slopd.rules.core.text import marker_of
from slopd.settings.schema import RepoSettings

FIX_BASE = "slop:fix-base"


def in_order(issues: Iterable[Issue], config: RepoSettings) -> list[Issue]:
    """Without pull requests, or slopd's diagnostics unless they fix the base."""
    wanted = (i for i in issues if i.open and labels_of(i, config) and not i.is_pull)
    return by_priority((i for i in wanted if i.has_label(FIX_BASE) or not _is_diagnostic(i)), config)


def by_priority(issues: Iterable[Issue], config: RepoSettings) -> list[Issue]:
    """And then by age."""
    ranks = {_plain(label): rank for rank, label in enumerate(config.priorities)}
    ordinary = ranks.get("*", len(ranks))

    def place(issue: Issue) -> tuple[bool, int, datetime, int]:
        rank = min((ranks[name] for name in map(_plain, issue.labels) if name in ranks), default=ordinary)
        return not issue.has_label(FIX_BASE), rank, issue.created_at, issue.number

    return sorted(issues, key=place)


def labels_of(issue: Issue, config: RepoSettings) -> list[str]:
    """Those that could hand it to slopd, the stronger first."""
    return [label for label in (FIX_BASE, config.label) if issue.has_label(label)]


def profile_in(label: str | None, config: RepoSettings) -> str:
    """The `deep` of `slop:deep`; empty for any other kind of label."""
    prefix, label = f"{config.label.casefold()}:", (label or "").casefold()
    return label.removeprefix(prefix).strip() if label.startswith(prefix) and label != FIX_BASE else ""


def priority_labels(issue: Issue, config: RepoSettings) -> list[str]:
    known = set(map(_plain, config.priorities))
    return sorted(label for label in issue.labels if _plain(label) in known)


def _is_diagnostic(issue: Issue) -> bool:
    return (marker_of(issue.body) or "").startswith("diagnostic")


def _plain(label: str) -> str:
    """`Priority: High`, `priority/high` and `priority-high` are one label."""
    return "".join(c for c in label.casefold() if c not in " :/_-")
