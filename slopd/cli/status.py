"""`slopd status`: within 80 columns, with what needs a person first."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from slopd.cli.target import find_home
from slopd.cli.terminal import plain, print_json, say
from slopd.daemon import views
from slopd.daemon.clock import SystemClock
from slopd.daemon.views import View
from slopd.rules.text import one_line, span
from slopd.store.store import Store

WIDTH = 80
Line = tuple[str, str | None]  # its text and colour
_LEAST_TITLE = 20
_SHOWN = 8  # of the queue, and of those that have ended


def show(as_json: bool) -> None:
    home, clock = find_home(), SystemClock()
    view = views.status(home, Store.visit(home.database, clock), clock.now())
    if as_json:
        print_json(view)
        return
    for text, colour in lines(view, clock.now()):
        say(text, colour)


def lines(view: View, now: datetime) -> Iterator[Line]:
    yield from _daemon(view, now)
    several = len(view["repos"]) > 1
    fresh = [w for w in view["workers"] if now - datetime.fromisoformat(w["since"]) < timedelta(days=7)]
    ended = [worker for worker in fresh if worker["ended"]]
    items = [*(w for w in view["workers"] if not w["ended"]), *view["queue"]]
    general = {repo["hold"]["reason"] for repo in view["repos"] if repo["hold"]}
    urgent = [item for item in (*items, *ended) if item["needs_you"] and item["reason"] not in general]
    sections = {
        "Needs you": urgent,
        "At work": [item for item in items if "status" in item and item not in urgent],
        "Queued": [item for item in items if "status" not in item and item not in urgent],
        "Ended": sorted((w for w in ended if w not in urgent), key=lambda w: str(w["since"]), reverse=True),
    }
    for heading, section in sections.items():
        shown = section if heading in ("Needs you", "At work") else section[:_SHOWN]
        if shown:
            yield f"\n{heading}", "red" if section is urgent else "cyan"
        for item in shown:
            yield from _item(item, several, now, brief=heading == "Ended")
        if len(section) > len(shown):
            yield f"  and {len(section) - len(shown)} more", None
    if view["repos"] and not any(sections.values()):
        yield "\nNothing to do. Label an issue, and slopd takes it.", None


def wrapped(text: str, indent: int = 0, colour: str | None = None) -> Iterator[Line]:
    """By the columns that the text fills: a wide character takes two."""
    for line in Text(plain(text)).wrap(Console(), WIDTH - indent):
        yield " " * indent + line.plain.rstrip(), colour


def _daemon(view: View, now: datetime) -> Iterator[Line]:
    daemon = view["daemon"]
    last = (
        daemon["last_cycle_at"]
        and f" Last cycle {span(now - datetime.fromisoformat(daemon['last_cycle_at']))} ago."
    )
    if daemon["running"]:
        yield f"slopd is running.{last or ''} Spent today: ${view['spent_today_usd']:.2f}.", "green"
    else:
        yield f"slopd is not running.{last or ''} Start it with `slopd run`.", "red"
    if daemon["settings_problem"]:
        yield from wrapped(f"Using the last good settings. {daemon['settings_problem']}", 2, "yellow")
    for agent in view["agents"]:
        yield from wrapped(f"{agent['reason']} {agent['next_step']}", 2, "yellow")
    for repo in view["repos"]:
        guard = (
            "guard on" if repo["guard"]["enabled"] else "guard OFF" if repo["guard"]["needed"] else "PRs only"
        )
        facts = [guard, f"base CI {repo['base_ci']['status']}", *(["PAUSED"] if repo["paused"] else [])]
        yield from wrapped(f"{repo['name']}: {', '.join(facts)}")
        if hold := repo["hold"]:
            yield from wrapped(f"{hold['reason']} {hold['next_step']}", 2, "yellow")


def _item(item: View, several: bool, now: datetime, brief: bool) -> Iterator[Line]:
    name = f"{item['repo'] if several else ''}#{item['issue']}"
    facts = [item.get("status", "")]
    if "since" in item:
        facts += [
            span(now - datetime.fromisoformat(item["since"])),
            f"PR #{item['pull']}" if item["pull"] else "",
        ]
        facts += [f"${item['cost_usd']:.2f}" if item["cost_usd"] else ""]
    right = "  ".join(filter(None, facts))
    room = WIDTH - len(right) - 2
    if cell_len(name) + _LEAST_TITLE > room:  # the name is what commands take, so it is never cut
        yield from wrapped(name, 2)
        name = "  "
    left = Text(f"  {name}  {one_line(plain(item['title']))}")
    left.truncate(room, overflow="ellipsis", pad=True)
    yield f"{left.plain}  {right}".rstrip(), None
    if not brief:
        yield from wrapped(
            item["reason"] + (f" {item['next_step']}" if item["needs_you"] else ""), 6, "bright_black"
        )
