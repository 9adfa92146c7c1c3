"""The health check and the Prometheus metrics."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from slopd.model.run import RunState
from slopd.model.worker import Status
from slopd.web.backend import Backend, WithBackend

router = APIRouter(tags=["monitoring"])


@router.get("/healthz", responses={503: {"description": "Cycles have stalled"}})
async def health(backend: WithBackend, response: Response) -> dict[str, str]:
    """Whether cycles still finish. Open to all, so it says no more; it uses no store or worker thread."""
    stalled = backend.daemon.is_stalled()
    response.status_code = 503 if stalled else 200
    return {"status": "stalled" if stalled else "ok"}


@router.get("/metrics", response_class=Response)
def metrics(backend: WithBackend) -> Response:
    """Metrics for Prometheus."""
    return Response(generate_latest(_Metrics(backend)), media_type=CONTENT_TYPE_LATEST)


class _Metrics(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        backend = self._backend
        view, runs = backend.status(), Counter(run.state for run in backend.store.runs.unfinished())
        repos = {(repo["name"],): repo for repo in view["repos"]}
        active = Counter((w["repo"], w["status"]) for w in view["workers"])
        queued = Counter(item["repo"] for item in view["queue"])
        yield _gauge("stalled", "1 if cycles have stalled", [], {(): backend.daemon.is_stalled()})
        yield _gauge("spent_today_usd", "Dollars spent since midnight UTC", [], {(): view["spent_today_usd"]})
        yield _gauge("runs", "Runs", ["state"], {(s,): runs[s] for s in (RunState.PENDING, RunState.RUNNING)})
        stages = {
            (name, status): active[name, status] for (name,) in repos for status in Status if not status.ended
        }
        yield _gauge("workers", "Unfinished workers", ["repo", "status"], stages)
        yield _gauge(
            "queued_issues", "Labelled issues without a worker", ["repo"], {k: queued[k[0]] for k in repos}
        )
        for name, about, holds in (
            ("guard_enabled", "1 if the guard holds", lambda repo: repo["guard"]["enabled"]),
            ("base_red", "1 if the base is red", lambda repo: repo["base_ci"]["status"] == "red"),
            ("paused", "1 if the repository is paused", lambda repo: repo["paused"]),
            ("trouble", "1 if its last cycle was cut short", lambda repo: repo["trouble"] is not None),
        ):
            yield _gauge(name, about, ["repo"], {key: holds(repo) for key, repo in repos.items()})
        yield _counter("events", "Events since the daemon started", "kind", backend.daemon.counted)
        yield _counter(
            "github_requests", "Requests to the forge's API", "charged", backend.context.limits.counted
        )


def _gauge(name: str, about: str, labels: list[str], values: Mapping[Any, float]) -> Metric:
    family = GaugeMetricFamily(f"slopd_{name}", about, labels=labels)
    for key, value in values.items():
        family.add_metric(key, float(value))
    return family


def _counter(name: str, about: str, label: str, counts: Counter[str]) -> Metric:
    family = CounterMetricFamily(f"slopd_{name}", about, labels=[label])
    for key, value in counts.copy().items():
        family.add_metric([key], value)
    return family
