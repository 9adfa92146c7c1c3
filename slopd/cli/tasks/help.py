"""The layout of `--help`: commands under their task, placeholders as they were declared, and examples."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import typer
from typer.core import TyperCommand, TyperGroup

Function = TypeVar("Function", bound=Callable[..., None])


class Task:
    """The commands under one heading."""

    def __init__(self, heading: str, app: typer.Typer | None = None) -> None:
        self.heading, self.app = heading, app or typer.Typer()

    def command(self, example: str, *more: str, name: str | None = None) -> Callable[[Function], Function]:
        examples = "\n".join((example, *more))
        return self.app.command(name, cls=Command, epilog=examples, rich_help_panel=self.heading)

    def group(self, name: str, summary: str) -> "Task":
        """A command with subcommands, whose examples it shows."""
        app = typer.Typer(cls=Group, help=summary, no_args_is_help=True)
        self.app.add_typer(app, name=name, rich_help_panel=self.heading)
        return Task("Commands", app)


class _Plain:
    """In place of Typer's layout, which shows Python's types."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(param.metavar for param in _shown(ctx, "argument"))]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        ctx.command.format_usage(ctx, formatter)
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(inspect.cleandoc(ctx.command.help))
        sections: dict[str, list[tuple[str, str]]] = {}
        commands = getattr(ctx.command, "commands", {})
        for name, command in commands.items():
            sections.setdefault(command.rich_help_panel, []).append((name, _summary(command)))
        sections["Arguments"] = [(param.metavar, param.help) for param in _shown(ctx, "argument")]
        sections["Options"] = [(_spelling(param), param.help) for param in _shown(ctx, "option")]
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl([(f"{term:8}", text) for term, text in rows])
        own = ctx.command.epilog
        examples = own.splitlines() if own else [each.epilog.splitlines()[0] for each in commands.values()]
        with formatter.section("Examples" if len(examples) > 1 else "Example"):
            for example in examples:
                formatter.write(f"  {example}\n")  # never wrapped, so that it can be copied


class Command(_Plain, TyperCommand):
    pass


class Group(_Plain, TyperGroup):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["COMMAND", "[OPTIONS]"]


def _shown(ctx: Any, kind: str) -> list[Any]:
    return [each for each in ctx.command.get_params(ctx) if each.param_type_name == kind and not each.hidden]


def _spelling(option: Any) -> str:
    names = ", ".join(sorted(option.opts, key=len))
    return names if option.is_flag else f"{names} {option.metavar}"


def _summary(command: Any) -> str:
    """Its help's first sentence."""
    return str(command.help).split("\n\n")[0].split(". ")[0].removesuffix(".") + "."
