"""`slopd demo`, as the terminal shows it."""

import math
import os
import shlex
import shutil
import sys
import time
from collections import Counter
from pathlib import Path

from rich.console import Console, RenderableType
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from slopd.agents.discovery import INSTALL
from slopd.cli.errors import Failed, WrongUsage
from slopd.cli.terminal import Interruption, plain, say
from slopd.daemon.practice import bypass_proxies
from slopd.demo.run import ATTEMPTS, ISSUE_USD, RUN_MINUTES, Demo, running_demo
from slopd.demo.stories import SOLVABLE, Progress, stage_of
from slopd.model.event import Event
from slopd.practice.gitea.server import GiteaError
from slopd.rules.core.text import one_line
from slopd.web.server import serving
from slopd.web.sign_in import sign_in_link
from slopd.workspace.errors import require_git

_FRAME = 0.1  # seconds
# Seconds until it stops waiting for the issues to settle.
_SCRIPT_TIMEOUT, _GITEA_TIMEOUT, _AGENT_TIMEOUT = 150, 600, 3600
_UNATTENDED_STAY = 60  # seconds
_DETOURS = {
    "fixing_ci": "CI repair",
    "resolving_conflict": "conflict",
    "in_address": "review round",
    "reverted": "revert",
}
_COLOURS = {"merged": "green", "failed": "red", "refused": "magenta", "held": "yellow"} | dict.fromkeys(
    _DETOURS, "yellow"
)
_MARKS = {"merged": "✓", "failed": "✗", "refused": "⊘", "held": "!"}
_BRIEF_STAGES = ("verifying", "waiting_review", "waiting_address", "merging")  # not worth a line each


def run(exit_: bool, agent: str | None, forge: str) -> None:
    agent = None if agent is None else _installed(agent)
    gitea = _server_for(forge)
    require_git()
    interruption = Interruption()
    bypass_proxies(os.environ)
    _introduce(agent, "a throw-away Gitea" if gitea else "a stand-in for GitHub")
    timeout = _AGENT_TIMEOUT if agent else _GITEA_TIMEOUT if gitea else _SCRIPT_TIMEOUT
    try:
        with running_demo(agent, gitea, os.environ) as demo, serving(demo.daemon, "127.0.0.1", 0) as url:
            if url:
                say("Watch it on the board:")
                say(f"  {sign_in_link(demo.home, url)}\n", "cyan")
            _point_to_pages(demo)
            _play(demo, interruption, timeout, exit_)
    except GiteaError as error:
        raise Failed(str(error)) from None


def _play(demo: Demo, interruption: Interruption, timeout: float, exit_: bool) -> None:
    if not exit_:
        _suggest_commands(demo)
    _watch(demo, interruption, timeout)
    if interruption.came:
        if exit_:
            raise Failed("The demo was stopped before its issues were settled.")
        return
    differences = demo.differences()
    _summarise(demo, differences)
    _point_to_pages(demo)
    if exit_:
        say("Without --exit it stays, for you to try the board, `slopd status` and `slopd why`.", dim=True)
    elif demo.stage.pages and not (sys.stdin.isatty() or sys.stdout.isatty()):
        say(f"There is no terminal for a Ctrl-C, so it ends by itself in {_UNATTENDED_STAY} s.", dim=True)
        exit_ = True
        _stay(demo, interruption, _UNATTENDED_STAY)
    else:
        say("The daemon stays up for the board and the commands. Ctrl-C ends it and tidies up.", dim=True)
        _stay(demo, interruption, math.inf)
    if differences and exit_:
        raise Failed("The demo did not go as expected.")


def _stay(demo: Demo, interruption: Interruption, seconds: float) -> None:
    end = time.monotonic() + seconds
    while not interruption.came and time.monotonic() < end:
        _print_events(demo, demo.new_events())
        time.sleep(_FRAME)


def _server_for(forge: str) -> str | None:
    """The program that it needs, if any."""
    kind = forge.strip().lower()
    if kind not in ("github", "gitea"):
        raise WrongUsage(f"--forge takes github or gitea, not {forge!r}.")
    if kind == "github":
        return None
    if not (program := shutil.which(kind)):
        raise WrongUsage(
            "gitea is not on PATH: get the program from its makers (https://about.gitea.com), or with "
            "`conda install -c conda-forge gitea`, or leave out --forge."
        )
    return program


def _point_to_pages(demo: Demo) -> None:
    if pages := demo.stage.pages:
        say("Read its issues and pull requests on Gitea, while the demo runs:")
        say(f"  {pages.url}/pulls?state=all", "cyan")
        say(f"To reply `/slop approve` there, sign in as maintainer with the password {pages.password}\n")


def _installed(agent: str) -> str:
    kind = agent.strip().lower()
    if kind not in INSTALL:
        raise WrongUsage(f"--agent takes {' or '.join(INSTALL)}, not {agent!r}.")
    if not shutil.which(kind):
        raise WrongUsage(f"{kind} is not on PATH: install it (`{INSTALL[kind]}`), or leave out --agent.")
    return kind


def _introduce(agent: str | None, forge: str) -> None:
    say(f"slopd demo: the real daemon, on {forge} on this machine.", bold=True)
    if agent is None:
        say("Git and the tests are real. The agent is a script, not a model: it is free.\n")
        return
    issues = len(SOLVABLE)
    say(f"The agent is your own {agent}, on {issues} small issues. This spends real money.", "yellow")
    if agent == "claude":
        cap = f"${ISSUE_USD} an issue, ${ISSUE_USD * issues} in all; a run's last reply may go over it"
    else:
        cap = f"{RUN_MINUTES} minutes a run and {ATTEMPTS} repairs of a kind: {agent} reports no dollars"
    say(f"The cap is {cap}.\n")


def _suggest_commands(demo: Demo) -> None:
    program = Path(sys.argv[0]).absolute()
    words = [sys.executable, "-m", "slopd"] if program.suffix == ".py" else [str(program)]
    slopd = "slopd" if shutil.which("slopd") == str(program) else shlex.join(words)
    failed = (issue for issue, progress in demo.progress.items() if progress.story.ending == "failed")
    say("Try it from another terminal:")
    say(f"  export SLOPD_HOME={shlex.quote(str(demo.home.path))}", "cyan")
    say(f"  {slopd} status", "cyan")
    say(f"  {slopd} why {next(failed, 1)}", "cyan")
    say()


def _watch(demo: Demo, interruption: Interruption, timeout: float) -> None:
    console, spinner = Console(), Spinner("dots", style="cyan")
    animated = console.is_interactive and console.encoding.startswith("utf")
    live = Live(console=console, auto_refresh=False, transient=True)
    try:
        if animated:
            live.start()
        while not (demo.over or interruption.came or demo.seconds() > timeout):
            time.sleep(_FRAME)
            events = demo.new_events()
            if animated:
                live.update(_board(demo, spinner), refresh=True)
            else:
                _print_events(demo, events)
    finally:
        live.stop()
    if not animated:
        say()


def _board(demo: Demo, spinner: Spinner) -> Table:
    board = Table.grid(padding=(0, 1), expand=True)
    board.width = min(shutil.get_terminal_size().columns, 90)
    board.add_column(width=1)
    board.add_column(width=3, style="dim")
    board.add_column(ratio=1, no_wrap=True)
    board.add_column(width=18, justify="right", no_wrap=True)
    for progress in demo.progress.values():
        colour = _COLOURS.get(progress.stage, "cyan")
        mark: RenderableType = Text(_MARKS.get(progress.stage, "·"), colour) if progress.ended else spinner
        board.add_row(mark, f"#{progress.issue}", _heading(progress), Text(progress.stage, colour))
        board.add_row("", "", Text(one_line(plain(progress.reason)), "dim"), "")
    return board


def _heading(progress: Progress) -> Text:
    heading = Text(one_line(plain(progress.story.title)), "bold")
    for detour, times in Counter(_DETOURS[stage] for stage in progress.stages if stage in _DETOURS).items():
        heading.append(f"  ↻ {detour}{f' ({times})' if times > 1 else ''}", "not bold yellow")
    return heading


def _print_events(demo: Demo, events: list[Event]) -> None:
    for event in events:
        stage = stage_of(event) or ""
        if (stage and stage not in _BRIEF_STAGES) or event.warning:
            words = event.data["title"] if stage == "claimed" else event.message
            subject = f"#{event.issue}" if event.issue else ""
            say(
                f"{demo.seconds(event):5.1f}s  {subject:<3} {stage:<18} {one_line(words)}",
                _COLOURS.get(stage),
            )


def _summarise(demo: Demo, differences: list[str]) -> None:
    stories = demo.progress.values()
    width = max(len(progress.story.title) for progress in stories)
    digits = len(str(max(demo.progress)))
    for progress in stories:
        story = progress.story
        shows = "" if progress.difference() else story.shows
        line = f"  #{progress.issue:<{digits}}  {story.title:<{width}}  {progress.stage:<8} {shows}"
        say(line.rstrip(), _COLOURS.get(progress.stage))
    say()
    endings = ", ".join(f"{n} {stage}" for stage, n in Counter(p.stage for p in stories).items())
    spent = f" and ${demo.spent_usd:.2f}" if demo.spent_usd else ""
    figures = f"{endings} in {demo.seconds():.0f} s, with {demo.stage.ci_runs()} CI runs{spent}."
    if differences:
        say(f"Not as expected: {figures}", "red", bold=True)
        for difference in differences:
            say(f"  {difference}", "red")
    else:
        say(f"As expected: {figures}", bold=True)
        say(demo.stage.all_clear)
    say()
