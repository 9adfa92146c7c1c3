"""Keeps time: a scheduled cycle every so often, and one at once when something wakes the loop."""

import signal
import threading

from slopd.daemon.cycle import repo_cycle
from slopd.daemon.daemon import Daemon
from slopd.daemon.site import Site

_WATCH = 2.0  # seconds between looks at live runs
_PARTING = 3.0  # for a request in flight; leaving in the middle of one is safe, since a crash is


class Lane(threading.Thread):
    """One repository's thread."""

    def __init__(self, site: Site) -> None:
        super().__init__(name=site.key, daemon=True)
        self.site, self.due, self._closing = site, False, False

    def run(self) -> None:
        while self.site.woken.wait() and not self._closing:
            self.site.woken.clear()
            scheduled, self.due = self.due, False
            repo_cycle(self.site, scheduled)
            self.site.context.ring()
            if self._closing:
                break
        self.site.close()

    def schedule(self) -> None:
        self.due = True
        self.site.woken.set()

    def close(self) -> None:
        self._closing = True
        self.site.woken.set()


class Loop:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon, self._clock = daemon, daemon.context.clock
        self._lanes: dict[Site, Lane] = {}
        self._stopping = False

    def run(self) -> None:
        daemon, next_cycle = self._daemon, self._clock.monotonic()
        while not self._stopping:
            scheduled = self._clock.monotonic() >= next_cycle
            if scheduled:
                daemon.begin_cycle()
                next_cycle = self._clock.monotonic() + daemon.context.settings.cycle.total_seconds()
            daemon.tend_machine(scheduled)  # first: a command given while it was down precedes any merge
            if scheduled:
                self._schedule()
            moments = [
                next_cycle,
                *(live.deadline for live in daemon.pool.live.values() if not live.stop.is_set()),
            ]
            pause = min(moments) - self._clock.monotonic()
            daemon.bell.wait(min(pause, _WATCH) if daemon.pool.live or daemon.sensors.polling else pause)
        for lane in self._lanes.values():
            lane.close()
        deadline = self._clock.monotonic() + _PARTING
        for lane in self._lanes.values():
            lane.join(max(0, deadline - self._clock.monotonic()))

    def stop(self) -> None:
        self._stopping = True
        self._daemon.bell.ring()

    def stop_on_signals(self) -> None:
        under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        for number in (signal.SIGTERM, signal.SIGINT, *([] if under_nohup else [signal.SIGHUP])):
            signal.signal(number, lambda *_: self.stop())

    def _schedule(self) -> None:
        sites = list(self._daemon.sites.values())
        for site, old in list(self._lanes.items()):
            if site not in sites:
                old.close()
                if not old.is_alive():
                    del self._lanes[site]
        # Renamed in the settings, a repository gets a new thread, but not before the old one has ended.
        leaving = {site.key for site in self._lanes if site not in sites}
        for site in [site for site in sites if site.key not in leaving]:
            lane = self._lanes.get(site) or self._lanes.setdefault(site, Lane(site))
            lane.schedule()
            if lane.ident is None:
                lane.start()
