"""What a load balancer and Prometheus ask: health, readiness and metrics."""

from collections import Counter
from collections.abc import Iterator, Mapping
from math import isnan, nan
from typing import Literal

from fastapi import APIRouter, Response

from trainreg.errors import TrainregError
from trainreg.journal import Lag, StoredRegistry
from trainreg.registry import Alarm
from trainreg.views.web import documents
from trainreg.views.web.api import answer
from trainreg.views.web.source import Source

# A follower that has lacked a stored event for more seconds than this is not ready.
MOST_LAG = 10.0

_EXPOSITION = "text/plain; version=0.0.4; charset=utf-8"
_Status = Literal["ok", "standby", "behind", "unavailable"]


class Counts:
    """What has come over HTTP since the server started. Each has one thread that adds to it."""

    def __init__(self) -> None:
        self.commands: Counter[str] = Counter()
        self.reports = Counter(recorded=0, ignored=0, refused=0)
        self.sightings = self.repeated = 0
        # By error: single reports and sightings, and whole requests.
        self.refusals: Counter[str] = Counter()
        self.refused_requests: Counter[str] = Counter()


def routes(source: Source, counts: Counts, *, writes: bool) -> APIRouter:
    """They are no part of the query API, and so only a writer's OpenAPI document has them."""
    router = APIRouter(include_in_schema=writes, generate_unique_id_function=lambda r: r.name)

    @router.head("/health", include_in_schema=False)
    @router.get("/health", response_model=dict[str, str])
    async def health() -> Response:
        """200 for as long as the server answers. It needs no token, and asks nothing else."""
        return answer({"status": "ok"})

    @router.head("/ready", include_in_schema=False)
    @router.get("/ready", response_model=dict[str, str])
    def ready() -> Response:
        """200 if the server is up to date and, if it takes commands, is the writer; or else 503."""
        status = _readiness(source, writes)
        return answer({"status": status}, 200 if status == "ok" else 503)

    text = {"content": {"text/plain": {"schema": {"type": "string"}}}}

    @router.get("/metrics", response_class=Response, responses={200: text})
    def metrics() -> Response:
        """Commands, refusals, alarms, silent trains and lag, in Prometheus's text format."""
        page = "".join(_metrics(source, counts))
        return Response(page, headers={"Content-Type": _EXPOSITION, "Cache-Control": "no-store"})

    return router


def _readiness(source: Source, writes: bool) -> _Status:
    registry = source.watch.registry
    if source.trouble or source.stopping.is_set():
        return "unavailable"
    if not isinstance(registry, StoredRegistry):
        return "ok"
    if (lag := _lag(registry)).events is None:
        return "unavailable"
    if writes and not registry.writing:
        return "standby"
    return "behind" if lag.seconds > MOST_LAG else "ok"


def _lag(registry: StoredRegistry) -> Lag:
    try:
        return registry.lag()
    except TrainregError:  # The store is closed or damaged.
        return Lag(None, nan)


def _metrics(source: Source, counts: Counts) -> Iterator[str]:
    watch = source.watch
    registry = watch.registry
    alarms = Counter(dict.fromkeys(map(str, Alarm), 0))
    alarms.update(str(alarm) for train in documents.alarmed(watch) for alarm in train.alarms)
    # Copied in one step each, since other threads add to them.
    refusals = Counter(dict(counts.refusals)) + Counter(dict(counts.refused_requests))
    yield _family("commands_total", "Commands stored.", dict(counts.commands), "command")
    yield _family("reports_total", "Position reports.", dict(counts.reports), "outcome")
    yield _family("sightings_total", "Sightings weighed.", counts.sightings)
    yield _family("refusals_total", "Requests, reports and sightings refused.", refusals, "error")
    yield _family("repeated_requests_total", "Retries that were stored already.", counts.repeated)
    yield _family("trains", "Trains in the registry.", registry.count())
    yield _family("last_event", "The number of the latest event.", registry.last_event)
    yield _family("alarms", "Alarms that stand.", alarms, "alarm")
    yield _family("silent_trains", "Trains without news.", len(documents.silent(source, watch)))
    if isinstance(registry, StoredRegistry):
        lag = _lag(registry)
        yield _family("writer", "1 if this is the writer.", int(registry.writing))
        yield _family("store_up", "1 if the store answers.", int(lag.events is not None))
        yield _family("follower_lag_seconds", "How long an event has been lacking.", lag.seconds)
        if lag.events is not None:
            yield _family("follower_lag_events", "Stored events that are lacking.", lag.events)


def _family(name: str, text: str, values: float | Mapping[str, int], label: str = "") -> str:
    """A label's values are names in the code, so none needs escaping."""
    name, kind = f"trainreg_{name}", "counter" if name.endswith("_total") else "gauge"
    if isinstance(values, Mapping):
        samples = [f'{name}{{{label}="{key}"}} {value}' for key, value in sorted(values.items())]
    else:
        samples = [f"{name} {'NaN' if isnan(values) else values}"]
    return "\n".join([f"# HELP {name} {text}", f"# TYPE {name} {kind}", *samples, ""])
