"""The daemon: boot, the watched repositories, and a clean stop."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

from loguru import logger

from slopd.agents.discovery import AgentMissing, resolve
from slopd.agents.environment import allowed_environment
from slopd.daemon.backup import sweep_logs
from slopd.daemon.core.context import Context
from slopd.daemon.core.credentials import Credentials
from slopd.daemon.core.polling import schedule_polls
from slopd.daemon.core.repository import WatchedRepo
from slopd.daemon.core.wakeup import Wakeup
from slopd.daemon.cycle import machine_cycle
from slopd.daemon.people.alerts import Alerts
from slopd.daemon.people.outages import StoreWatch
from slopd.daemon.people.webhooks import Webhooks
from slopd.daemon.routines.sensors import Sensors
from slopd.daemon.runs.pool import Pool
from slopd.daemon.runs.recover import recover
from slopd.forges.limits import Limits
from slopd.model.clock import Clock
from slopd.model.event import Event
from slopd.model.redact import Redactor
from slopd.service.lock import Lock, only_instance
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home
from slopd.settings.load import Loaded, secrets_in
from slopd.settings.source import SettingsSource
from slopd.store.errors import StoreError
from slopd.store.memos import LastCycle
from slopd.store.store import Store

_STALLED_CYCLES, _LEAST_STALL = 10, 30.0
_GRACE = 5.0  # for tidying up; the next boot does the rest


class Daemon:
    def __init__(self, context: Context, wakeup: Wakeup, lock: Lock) -> None:
        self.context, self.wakeup, self._lock = context, wakeup, lock
        self.pool = Pool(context)
        self.sensors = Sensors(context)
        self._alerts = Alerts(context)
        self._webhooks = Webhooks(context)
        self._store_watch = StoreWatch(context, self._alerts)
        self.repos: dict[str, WatchedRepo] = {}  # by the name in the settings
        self._logged = context.store.events.last_id()
        self._problem: str | None = None
        self._stepped_at = context.clock.monotonic()
        self.counted = Counter[str]()  # events, by kind
        context.store.memos.board.put(None)

    def begin_cycle(self) -> None:
        """Reads the settings again, and watches the repositories that they name."""
        context, store = self.context, self.context.store
        loaded = context.source.refresh()
        context.redact.learn(loaded.secrets)
        wanted = {config.key: config for config in loaded.settings.repos}
        repos = {name: repo for name, repo in self.repos.items() if name in wanted}
        with self._store_watch.trying():
            for name, config in wanted.items():
                keys = {repo.key for repo in repos.values()}  # its old and its new name may both be listed
                if name not in repos and store.repos.watch(config.name, context.clock.now()).key not in keys:
                    repos[name] = WatchedRepo(context, config)
            problem = context.source.problem and context.redact(context.source.problem)
            if problem and problem != self._problem:
                message = f"Keeping the last good settings. {problem}"
                store.events.add("settings.broken", message, warning=True)
            self._problem = problem
            watched = tuple(repo.key for repo in repos.values())
            store.memos.last_cycle.put(
                LastCycle(context.clock.now(), watched, problem, context.clock.reading)
            )
        self.repos = repos
        schedule_polls((repo.polling for repo in repos.values()), loaded.settings)

    def machine_step(self, scheduled: bool) -> None:
        """Raises FilesLost once commands can no longer reach this daemon."""
        self._store_watch.check_files()
        if scheduled:
            self.wakeup.renew()
            with suppress(OSError):
                self._lock.renew()
        repos = {repo.key: repo for repo in self.repos.values()}
        machine_cycle(self.context, self.pool, self.sensors, repos, scheduled)
        self._publish_events()
        self._stepped_at = self.context.clock.monotonic()

    def is_alive(self) -> bool:
        """Whether the machine's part of the cycle turns."""
        return self.context.clock.monotonic() - self._stepped_at < self._stall_seconds

    def is_stalled(self) -> bool:
        ages = (self.context.clock.monotonic() - repo.cycled_at for repo in self.repos.values())
        return not self.is_alive() or any(age >= self._stall_seconds for age in ages)

    @property
    def _stall_seconds(self) -> float:
        return max(_LEAST_STALL, _STALLED_CYCLES * self.context.settings.cycle.total_seconds())

    def begin_stop(self) -> None:
        """Waits for nothing, so the cycle may still be under way."""
        self.context.store.database.stop_waiting()
        self.pool.leave()

    def stop(self) -> None:
        """Runs are stopped with their work saved, and go on after the next start without using a resume."""
        self.begin_stop()
        self.sensors.close()
        with suppress(StoreError):
            self.pool.shut_down()
            self.context.store.events.add("daemon.stopped", "slopd has stopped.")
            if last := self.context.store.memos.last_cycle.get():
                self.context.store.memos.last_cycle.put(replace(last, clocks=self.context.clock.reading))
        self._publish_events()
        self._alerts.close()
        self._webhooks.close()
        self.context.background.wait(_GRACE)

    def _publish_events(self) -> None:
        with suppress(StoreError):
            for event in self.context.store.events.after(self._logged):
                logger.log("WARNING" if event.warning else "INFO", "{}", _line(event))
                self._logged = event.id
                self.counted[event.kind] += 1
        self._alerts.send_new()
        self._webhooks.send_new()


@contextmanager
def booted(
    home: Home, source: SettingsSource, clock: Clock, redact: Redactor, as_service: bool = False
) -> Iterator[Daemon]:
    agents = not source.current.settings.temporal.address
    credentials = check_start(source.current, redact, agents, waits=as_service)
    home.create()
    with only_instance(home) as lock, ExitStack() as stack:
        store = Store.boot(home.database, clock)
        stack.callback(store.close)
        store.database.watch_files()
        wakeup = Wakeup(home)
        stack.callback(wakeup.close)
        limits = Limits(store.clock)
        context = Context(home, source, store, store.clock, redact, credentials, limits, wakeup.wake)
        daemon = Daemon(context, wakeup, lock)
        stack.callback(daemon.stop)
        names = ", ".join(config.name for config in source.current.settings.repos)
        store.events.add("daemon.started", f"Watching {names}.")
        recover(context, daemon.pool)
        sweep_logs(context)
        yield daemon


def check_start(loaded: Loaded, redact: Redactor, agents: bool = True, waits: bool = False) -> Credentials:
    """Raises SettingsError for whatever would make every cycle useless."""
    settings = loaded.settings
    if not settings.repos:
        step = "run `slopd run owner/name`, or add [[repos]] to slopd.toml."
        raise SettingsError(f"No repository to watch: {step}")
    redact.learn(loaded.secrets)
    credentials = Credentials(loaded, redact, waits)
    for choice in {each for config in settings.repos for each in settings.agents_of(config) if agents}:
        try:
            kind, _ = resolve(choice.kind, choice.command, loaded.environ)
        except AgentMissing as missing:
            raise SettingsError(str(missing)) from None
        redact.learn(secrets_in(allowed_environment(kind, loaded.environ, choice.env)))
    return credentials


def _line(event: Event) -> str:
    subject = f"{event.repo or ''}{f'#{event.issue}' if event.issue else ''}"
    stage = event.kind.removeprefix("worker.") if event.kind.startswith("worker.") else ""
    advice = event.data.get("next_step") if event.warning or event.kind == "issue.skipped" else None
    return " ".join(filter(None, [subject, stage and f"{stage}:", event.message, advice]))
