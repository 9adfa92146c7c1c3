"""The events that can start a routine, and the fields that each is sure to have."""

from collections.abc import Iterable, Sequence

from slopd.model.worker import Status
from slopd.routines.draft import Draft
from slopd.settings.schema import SensorSettings

COMMON_FIELDS = frozenset({"kind", "message", "repo", "at"})
BUILT_IN_FIELDS = COMMON_FIELDS | {"issue", "title", "pull", "next_step", "commit", "routine"}
BUILT_IN = (
    *(f"worker.{status}" for status in Status),
    "worker.stuck",
    "worker.needs_you",
    "base.red",
    "base.recovered",
    "base.reverted",
    "base.unhealed",
    "guard.lost",
    "memory.breach",
    "repo.degraded",
    "daemon.idle",
    "routine.finished",
    "routine.failed",
    "routine.blocked",
)

Catalogue = dict[str, frozenset[str] | None]  # None: the fields are not known


def catalogue(sensors: Sequence[SensorSettings], drafts: Iterable[Draft]) -> Catalogue:
    """An event with several sources has only the fields that all of them give."""
    known: Catalogue = dict.fromkeys(BUILT_IN, BUILT_IN_FIELDS)
    sources = [(draft.values["emits"], draft.fields) for draft in drafts if "emits" in draft.values]
    sensed = {sensor.kind for sensor in sensors}
    sources = [(kind, fields) for kind, fields in sources if kind not in sensed]
    for kind, fields in [*sources, *((sensor.kind, frozenset(sensor.fields)) for sensor in sensors)]:
        if fields is None:
            known.setdefault(kind, None)
        else:
            known[kind] = (known.get(kind) or fields | COMMON_FIELDS) & (fields | COMMON_FIELDS)
    return known
