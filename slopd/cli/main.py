"""The `slopd` command line. Each command imports what it needs when it runs, which keeps `--help` quick."""

import atexit
import gc
import sys
import warnings
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer

Issue = Annotated[
    str, typer.Argument(metavar="N", help="The issue: 7, or owner/name#7 with several repositories.")
]
Repos = Annotated[list[str] | None, typer.Argument(metavar="[REPO]...", help="Default: those in slopd.toml.")]
Repo = Annotated[str | None, typer.Argument(metavar="[REPO]", help="Default: every repository.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]
InRepo = Annotated[str | None, typer.Option("--repo", metavar="REPO", help="Needed only with several.")]
Limit = Annotated[int | None, typer.Option(min=1, max=10**9, metavar="N", help="Show this many at most.")]

app = typer.Typer(
    help="Turns labelled issues into safely merged pull requests.",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,  # they would print local variables, tokens among them
    context_settings={"help_option_names": ["-h", "--help"]},
)
service = typer.Typer(help="Run slopd under systemd or launchd.", no_args_is_help=True)
memory = typer.Typer(help="See and change what slopd remembers about a repository.", no_args_is_help=True)
routines = typer.Typer(
    help="Work that slopd finds by itself: on a schedule, or on an event.", no_args_is_help=True
)
app.add_typer(service, name="service")
app.add_typer(memory, name="memory")
app.add_typer(routines, name="routines")


@app.command()
def init(
    repo: Annotated[str | None, typer.Argument(metavar="[REPO]", help="Default: this clone's.")] = None,
    yes: Yes = False,
    agent: Annotated[str | None, typer.Option(help="claude, codex or a command. Default: from PATH.")] = None,
    setup: Annotated[str | None, typer.Option(help="The command that prepares a worktree.")] = None,
    verify: Annotated[str | None, typer.Option(help="The command to run before each push.")] = None,
) -> None:
    """Set slopd up for a repository, step by step."""
    from slopd.cli import init

    init.run(repo, yes, agent, setup, verify)


@app.command()
def doctor(json: Json = False) -> None:
    """Check the whole set-up, with a fix for whatever is wrong."""
    from slopd.cli import doctor

    doctor.run(json)


@app.command()
def run(
    repos: Repos = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print one cycle's decisions; write nothing.")
    ] = False,
) -> None:
    """Run the daemon in the foreground."""
    # `requests` would load 3 MiB to guess encodings, and takes UTF-8 without that.
    sys.modules.setdefault("charset_normalizer", None)  # type: ignore[arg-type]
    warnings.filterwarnings("ignore", "Unable to find acceptable character detection")
    # PyGithub would load 8 MiB to sign for an App, which slopd does itself.
    sys.modules.setdefault("jwt", stand_in := ModuleType("jwt"))
    from slopd.cli import running

    if sys.modules["jwt"] is stand_in:
        del sys.modules["jwt"]
    (running.dry_run if dry_run else running.run)(repos or [])


@app.command()
def demo(
    exit_: Annotated[bool, typer.Option("--exit", help="End once its issues are settled.")] = False,
    agent: Annotated[str | None, typer.Option(help="Use your own claude or codex, not the script.")] = None,
) -> None:
    """Watch the real daemon work on a practice repository. Needs no token or key."""
    from slopd.cli import demo

    demo.run(exit_, agent)


@app.command()
def trial(
    path: Annotated[Path | None, typer.Argument(metavar="[PATH]", help="A clone. Default: this one.")] = None,
    last: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many commits. Default: 5.")
    ] = None,
    setup: Annotated[str | None, typer.Option(metavar="CMD", help="Prepares a new checkout.")] = None,
    verify: Annotated[str | None, typer.Option(metavar="CMD", help="Tests a change.")] = None,
    agent: Annotated[
        str | None,
        typer.Option(metavar="KIND_OR_PROGRAM", help="Let claude, codex or a program try. Costs money."),
    ] = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Replay a clone's last commits through the real daemon. Needs no token.

    The commands come from the flags, else from the settings, else as `init` would propose them.
    """
    from slopd.cli import trial

    trial.run(path or Path(), last, setup, verify, agent, yes, json)


@app.command()
def status(
    json: Json = False,
    watch: Annotated[bool, typer.Option("--watch", "-w", help="Keep it up to date.")] = False,
) -> None:
    """Show every repository and worker."""
    from slopd.cli import status

    status.show(json, watch)


@app.command()
def why(issue: Issue, json: Json = False) -> None:
    """Explain where an issue stands, and what comes next."""
    from slopd.cli import why

    why.show(issue, json)


@app.command()
def logs(
    issue: Annotated[
        str | None, typer.Argument(metavar="[N]", help="An issue. Default: the daemon's log.")
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Keep printing new lines.")] = False,
    raw: Annotated[bool, typer.Option("--raw", help="All that the agent's program printed.")] = False,
    json: Json = False,
) -> None:
    """Print the daemon's log, or the transcript of an issue's runs."""
    from slopd.cli import logs

    logs.show(issue, follow, raw, json)


@app.command()
def cancel(issue: Issue, yes: Yes = False) -> None:
    """Stop work on an issue. Its commits and its pull request are kept."""
    _send("cancel", issue)


@app.command()
def retry(issue: Issue, yes: Yes = False) -> None:
    """Try an issue again, with fresh attempts and budget."""
    _send("retry", issue)


@app.command()
def merge(issue: Issue, yes: Yes = False) -> None:
    """Approve an issue's current change. The rest of the merge gate still applies."""
    _send("merge", issue)


@app.command()
def pause(repo: Repo = None) -> None:
    """Stop claims, new runs and merges. Live runs finish."""
    _send("pause", repo)


@app.command()
def resume(repo: Repo = None) -> None:
    """Undo a pause, and try a paused agent again at once."""
    _send("resume", repo)


@app.command()
def wake(repo: Repo = None) -> None:
    """Start a cycle now."""
    _send("wake", repo)


@app.command()
def guards(
    words: Annotated[list[str] | None, typer.Argument(metavar="[enable] [REPO]...")] = None,
    yes: Yes = False,
    json: Json = False,
    check: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Require this, not the proposal. Repeatable.")
    ] = None,
) -> None:
    """Check the base branch's protection. With `enable`, add what is missing."""
    from slopd.cli import guards

    if words and words[0] == "enable":
        guards.enable(words[1:], yes, check or [])
    elif check:
        raise typer.BadParameter("It goes with `slopd guards enable`.", param_hint="--check")
    else:
        guards.show(words or [], json)


@app.command()
def backup() -> None:
    """Take a snapshot of the database now."""
    from slopd.cli import backups

    backups.backup()


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A snapshot: its path, or its name.")],
    yes: Yes = False,
) -> None:
    """Put a snapshot in the database's place, keeping the old file. Stop the daemon first."""
    from slopd.cli import backups

    backups.restore(file)


@app.command()
def board(print_: Annotated[bool, typer.Option("--print", help="Print the sign-in link.")] = False) -> None:
    """Open the live board in your browser."""
    from slopd.cli import board

    board.show(print_)


@app.command()
def worker(
    slots: Annotated[int | None, typer.Option(min=1, help="Runs at once on this host.")] = None,
    name: Annotated[str | None, typer.Option(help="How the host is shown. Default: its host name.")] = None,
) -> None:
    """Carry out runs for a daemon on another machine. Needs Temporal."""
    from slopd.cli import worker

    worker.run(slots, name)


@service.command("install")
def service_install(yes: Yes = False) -> None:
    """Install the service, and start it."""
    from slopd.cli import service_commands

    service_commands.install(yes)


@service.command("uninstall")
def service_uninstall(yes: Yes = False) -> None:
    """Stop the service, and remove it. slopd's state stays."""
    from slopd.cli import service_commands

    service_commands.uninstall(yes)


@service.command("status")
def service_status(json: Json = False) -> None:
    """Say whether the service is installed and running."""
    from slopd.cli import service_commands

    service_commands.status(json)


@service.command("print")
def service_print(
    kind: Annotated[str | None, typer.Option(help="systemd or launchd. Default: this machine's.")] = None,
) -> None:
    """Print the unit, and change nothing."""
    from slopd.cli import service_commands

    service_commands.show(kind)


@memory.command("list")
def memory_list(repo: InRepo = None, limit: Limit = None, json: Json = False) -> None:
    """Show the lessons, newest first."""
    from slopd.cli import memory

    memory.show(repo, limit, json)


@memory.command("search")
def memory_search(
    query: Annotated[list[str], typer.Argument(metavar="QUERY", help="Plain words, names or paths.")],
    repo: InRepo = None,
    limit: Limit = None,
    json: Json = False,
) -> None:
    """Show the 20 lessons that match best."""
    from slopd.cli import memory

    memory.search(repo, " ".join(query), limit or 20, json)


@memory.command("add")
def memory_add(text: Annotated[list[str], typer.Argument(metavar="TEXT")], repo: InRepo = None) -> None:
    """Remember something. It stays until you forget it."""
    from slopd.cli import memory

    memory.add(repo, " ".join(text))


@memory.command("forget")
def memory_forget(lesson: Annotated[int, typer.Argument(metavar="ID")], repo: InRepo = None) -> None:
    """Remove a lesson."""
    from slopd.cli import memory

    memory.forget(repo, lesson)


@routines.command("check")
def routines_check(
    folder: Annotated[Path | None, typer.Argument(help="Default: each repository's.")] = None,
    json: Json = False,
) -> None:
    """Check routine files, and run nothing. Exits 2 on a problem."""
    from slopd.cli.routines_check import run

    run(folder, json)


@routines.command("list")
def routines_list(json: Json = False) -> None:
    """Show each routine's last and next run, totals and history."""
    from slopd.cli.routines import show

    show(json)


@routines.command("run")
def routines_run(name: Annotated[str, typer.Argument(help="NAME, or owner/name:NAME.")]) -> None:
    """Fire a routine now, even one that is off."""
    from slopd.cli.routines import run

    run(name)


def _send(verb: str, subject: str | None) -> None:
    from slopd.cli import commands

    commands.send(verb, subject)


def main() -> None:
    # Importing makes a great many objects and no garbage; looking for some takes a fifth of a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="slopd")
    except Exception as error:
        from slopd.cli.errors import exit_code, message
        from slopd.cli.terminal import plain
        from slopd.service.output import is_journal, with_priority

        code, text = exit_code(error), plain(message(error))
        sys.stderr.write(with_priority(text, "ERROR") if is_journal() else f"{text}\n")
        sys.exit(code)
