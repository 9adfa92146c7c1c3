"""Each part as lines of Markdown."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import typer

from scripts.manual.settings import settings
from slopd.cli.main import app
from slopd.routines.compiler import BUILT_IN, BUILT_IN_FIELDS, COMMON_FIELDS
from slopd.rules.people.alerts import KINDS
from slopd.rules.people.slash_commands import help_text
from slopd.web import api, hooks, monitoring

MARKED = re.compile(r"(<!--generated:(\w+)-->\n).*?(<!--end-->)", re.DOTALL)


def refreshed(page: str) -> str:
    return MARKED.sub(lambda found: "\n".join([found[1], *PARTS[found[2]](), "", found[3]]), page)


def commands(group: Any = None, above: str = "slopd") -> Iterator[str]:
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{above} {name}")
        else:
            usage = [above, name, *(_placeholder(param) for param in command.params if not param.hidden)]
            yield f"- `{' '.join(usage)}`: {_first_sentence(command.help)}"


def routes() -> Iterator[str]:
    for route in (route for module in (api, hooks, monitoring) for route in module.router.routes):
        path = route.path.replace("/api/repos/{owner}/{name}", "REPO")
        query = "&".join(f"{param.name}=" for param in route.dependant.query_params)
        address = f"`{min(route.methods)} {path}{query and '?' + query}`"
        yield f"- {address}: {_first_sentence(route.description)}" if route.description else f"- {address}"


def comments() -> Iterator[str]:
    for command, does in re.findall(r"\| (`.+`) \| (.+) \|", help_text("")):
        yield f"- {command}: {does}."


def alerts() -> Iterator[str]:
    for name in sorted(KINDS):
        yield f"- `{name}`: {KINDS[name].headline}"


def triggers() -> Iterator[str]:
    yield f"A routine can wait for {_listed(BUILT_IN)}."
    yield ""
    yield f"Every event has the fields {_listed(sorted(COMMON_FIELDS))}."
    yield f"These also have {_listed(sorted(BUILT_IN_FIELDS - COMMON_FIELDS))}, any of which may be empty."


def _placeholder(param: Any) -> str:
    if param.param_type_name == "argument":
        return str(param.metavar)
    name = max(param.opts, key=len)
    return f"[{name}]" if param.is_flag else f"[{name} {param.metavar}]"


def _first_sentence(text: str) -> str:
    return re.split(r"(?<=\.)\s", " ".join(text.split()))[0]


def _listed(names: Iterable[str]) -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}"


PARTS: dict[str, Callable[[], Iterable[str]]] = {
    part.__name__: part for part in (commands, settings, comments, routes, alerts, triggers)
}
