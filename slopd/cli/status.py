"""`slopd status`: within 80 columns, with what needs a person first."""

import time
from collections.abc import Iterator
from contextlib import closing, nullcontext, suppress
from datetime import datetime

from rich.console import Console
from rich.live import Live
from rich.text import Text

from slopd import views
from slopd.cli.rows import row_lines
from slopd.cli.target import find_home, visit_store
from slopd.cli.terminal import Line, print_json, say, wrapped
from slopd.daemon.core.clock import SystemClock
from slopd.rules.core.readers import Reader
from slopd.rules.core.text import span
from slopd.settings.home import Home
from slopd.views import View, calls
from slopd.views.digest_text import Row, call_row

_SHOWN = 8  # of the queue, and of those that have ended
_REDRAW_SECONDS = 1
_VOLATILE = ("last_cycle_at", "checked_at", "green_streak", "red_streak")  # these move with every cycle


def show(as_json: bool, watch: bool = False) -> None:
    home = find_home()
    if not watch:
        view, now = _read(home)
        if as_json:
            print_json(view)
        else:
            _print(view, now)
        return
    with suppress(KeyboardInterrupt):
        console = Console()
        if as_json or not console.is_terminal or console.is_dumb_terminal:
            _print_changes(home, as_json)
        else:
            _redraw(home, console)


def _read(home: Home) -> tuple[View, datetime]:
    """Opens the store each time: the first run, or a restore, may put a new file there."""
    store = visit_store(home)
    with closing(store) if store else nullcontext():
        return views.status(home, store), (store.clock if store else SystemClock()).now()


def _poll(home: Home) -> Iterator[tuple[View, datetime]]:
    while True:
        yield _read(home)
        time.sleep(_REDRAW_SECONDS)


def _print(view: View, now: datetime) -> None:
    for text, colour in lines(view, now):
        say(text, colour)


def _print_changes(home: Home, as_json: bool) -> None:
    last = None
    for view, now in _poll(home):
        if (current := _without_volatile(view)) == last:
            continue
        last = current
        if as_json:
            print_json(view, indent=None)
        else:
            _print(view, now)
            say()


def _without_volatile(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_volatile(item) for key, item in value.items() if key not in _VOLATILE}
    return [*map(_without_volatile, value)] if isinstance(value, list) else value


def _redraw(home: Home, console: Console) -> None:
    with Live(console=console, auto_refresh=False) as live:
        for view, now in _poll(home):
            screen = Text("\n").join(Text(text, colour or "") for text, colour in lines(view, now))
            live.update(screen + "\n", refresh=True)  # after a full line, the echo of Ctrl-C would wrap


def lines(view: View, now: datetime) -> Iterator[Line]:
    yield from _daemon(view, now)
    several, work = len(view["repos"]) > 1, calls.sort(view, now)
    if work.calls or any(hold["needs_you"] for hold in work.holds):
        yield "\nNeeds you", "red"
        yield from _holds(work.holds, needs_you=True)
        for item in work.calls:
            yield from row_lines(call_row(item, Reader.TERMINAL, several))
        if work.calls:
            yield "  `slopd dismiss N` takes one off this list.", "bright_black"
        yield "", None
    yield from _repos(view)
    yield from _holds(work.holds, needs_you=False)
    sections = {
        "At work": [item for item in work.going if item["status"] != "queued"],
        "Queued": [item for item in work.going if item["status"] == "queued"],
        "Ended": work.ended,
    }
    for heading, section in sections.items():
        shown = section if heading == "At work" else section[:_SHOWN]
        if shown:
            yield f"\n{heading}", "cyan"
        for item in shown:
            yield from row_lines(_row(item, several, now))
        if len(section) > len(shown):
            yield f"  and {len(section) - len(shown)} more", None
    if view["repos"] and not (work.holds or work.calls or any(sections.values())):
        yield "\nNothing to do. Label an issue, and slopd takes it.", None


def _daemon(view: View, now: datetime) -> Iterator[Line]:
    daemon = view["daemon"]
    at = daemon["last_cycle_at"]
    last = f" Last cycle {span(now - datetime.fromisoformat(at))} ago." if at else ""
    if daemon["running"]:
        yield f"slopd is running.{last} Spent today: ${view['spent_today_usd']:.2f}.", "green"
    else:
        yield f"slopd is not running.{last} Start it with `slopd run`.", "red"


def _holds(holds: list[View], needs_you: bool) -> Iterator[Line]:
    for hold in (hold for hold in holds if hold["needs_you"] == needs_you):
        about = f"{hold['repo']}: " if hold["repo"] else ""
        yield from wrapped(f"{about}{hold['reason']} {hold['next_step']}", 2, "yellow")


def _repos(view: View) -> Iterator[Line]:
    for repo in view["repos"]:
        off = "CANNOT MERGE" if repo["guard"]["cause"] == "unmeetable" else "guard OFF"
        guard = "guard on" if repo["guard"]["enabled"] else off if repo["guard"]["needed"] else "PRs only"
        facts = [guard, f"base CI {repo['base_ci']['status']}", *(["PAUSED"] if repo["paused"] else [])]
        yield from wrapped(f"{repo['name']}: {', '.join(facts)}")


def _row(item: View, several: bool, now: datetime) -> Row:
    facts = []
    if "since" in item:
        facts.append("reverted" if item["reverts"] and item["status"] == "merged" else item["status"])
        facts.append(span(now - datetime.fromisoformat(item["since"])))
        facts.append(f"PR #{item['pull']}" if item["pull"] else "")
        facts.append(f"${item['cost_usd']:.2f}" if item["cost_usd"] else "")
    name, notes = (
        f"{item['repo'] if several else ''}#{item['issue']}",
        () if item["ended"] else (item["reason"],),
    )
    return Row(name, item["title"], "  ".join(filter(None, facts)), notes)
