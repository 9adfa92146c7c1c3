"""`slopd init`: from a clone to working settings, offering each step that changes something else."""

import os
import sys
import time
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path

import typer
from rich.console import Console
from rich.text import Text

from slopd.agents import login
from slopd.agents.discovery import INSTALL, AgentMissing, resolve
from slopd.agents.environment import allowed_environment
from slopd.agents.providers import missing_sign_in
from slopd.cli.errors import WrongUsage, message
from slopd.cli.init_commits import offer_signing
from slopd.cli.init_rights import ask_writers, guard
from slopd.cli.init_sign_in import sign_in
from slopd.cli.target import find_home
from slopd.cli.terminal import bullet, paragraph, plain, say
from slopd.daemon.core import app_key
from slopd.forges.errors import ForgeError
from slopd.forges.kinds import kind_of
from slopd.model.redact import Redactor
from slopd.notify import targets
from slopd.notify.errors import Undelivered
from slopd.onboarding import files, tried
from slopd.onboarding.checkout import Checkout, find_checkout, head_of, server_for
from slopd.onboarding.commands import Commands, likely_commands
from slopd.onboarding.connection import Connection
from slopd.onboarding.scratch import Failure, Scratch
from slopd.onboarding.storage import Storage
from slopd.rules.core.text import span
from slopd.settings.edit import set_values
from slopd.settings.environment import variable_for
from slopd.settings.load import Loaded, load
from slopd.settings.schema import RepoSettings
from slopd.settings.values import one_word, sentence
from slopd.store.tries import Try, keep_try, last_try
from slopd.workspace.errors import GitError, require_git

_DESKTOPS = ("DISPLAY", "WAYLAND_DISPLAY")
_LINES_SHOWN = 25
_MERGE = {
    "approved": "once it is green, and a writer has approved it",
    "auto": "once it is green, without asking you",
    "never": "it opens pull requests, and you merge them",
}


def run(
    repo: str | None, yes: bool, agent: str | None, setup: str | None, verify: str | None, merge: str | None
) -> None:
    require_git()
    merge = None if merge is None else _merge_mode(merge)
    checkout = find_checkout()
    chosen = files.agent_keys(agent, os.environ) if agent else {}
    guide = Guide(yes)
    guide.choose_repo(repo, checkout)
    with ExitStack() as stack:
        connection = guide.sign_in(stack)
        guide.write_settings(chosen, Commands(setup, verify), merge)
        guide.explain_storage(connection)
        forge = connection.forge if connection else None
        guide.left += offer_signing(guide.home, guide.repo, guide.clone, forge, guide.agrees)
        if connection:
            if not guide.failed:
                guide.keep_sign_in()
            guide.prepare_repo(connection)
    guide.sign_agent_in()
    guide.offer_alerts()
    guide.offer_try()
    guide.finish()


class Guide:
    name: str
    server: dict[str, str]  # its settings
    clone: Path | None  # of this repository, if the user is in one

    def __init__(self, yes: bool) -> None:
        self.home, self.yes, self.redact = find_home(), yes, Redactor()
        self.asks = not yes and sys.stdin is not None and sys.stdin.isatty()
        self.pasted: dict[str, str] = {}
        self.tokens: list[str] = []  # which no command may be given
        self.left: list[str] = []  # for the user to do
        self.failed = False

    @property
    def loaded(self) -> Loaded:
        """The settings as they will be, for this repository."""
        server = {variable_for(tuple(key.split("."))): text for key, text in self.server.items()}
        return load(self.home, {**os.environ, **server}, [self.name])

    @property
    def repo(self) -> RepoSettings:
        return self.loaded.settings.repos[0]

    @property
    def commands(self) -> Commands:
        repo = self.repo
        return Commands(repo.setup, repo.verify)

    @property
    def last_try(self) -> Try | None:
        return last_try(self.home, self.name, self.commands)

    def choose_repo(self, given: str | None, checkout: Checkout | None) -> None:
        remotes = checkout.remotes if checkout else {}
        spelling = given or next(iter(remotes), None)
        if not given and len(remotes) > 1:
            paragraph(f"This clone's remotes name {' and '.join(remotes)}.")
        if not given and self.asks and len(remotes) != 1:
            spelling = typer.prompt("Repository, as owner/name", spelling)
        if not spelling:
            raise WrongUsage("No repository here. Run it in a clone, or name one: `slopd init owner/name`.")
        spelling = given or remotes.get(spelling, spelling)
        trust = load(self.home, {**os.environ, "SLOPD_REPOS": ""}).trust
        self.name, self.server = server_for(spelling, files.listed_settings(self.home, os.environ), trust)
        self.clone = checkout.root if checkout and checkout.holds(self.name) else None
        paragraph(f"Setting up {self.name}, through {self.loaded.settings.forge_url}.")

    def sign_in(self, stack: ExitStack) -> Connection | None:
        result = sign_in(lambda: self.loaded, self.paste, self.redact, stack)
        self.pasted, self.failed = result.pasted, result.failed
        self.left += result.left
        if result.connection:
            self.tokens.append(result.connection.forge.client.token)
        return result.connection

    def write_settings(self, agent: dict[str, object], commands: Commands, merge: str | None) -> None:
        first = not self.home.settings_file.exists()
        if first and not agent:
            agent = self.choose_agent()
        if not files.listed_settings(self.home, os.environ).repo(self.name):
            commands = self.ask_commands(likely_commands(self.clone) if self.clone else Commands(), commands)
            merge = merge or self.ask_merge()
        entry = files.Entry(self.name, self.server, commands, agent, merge)
        if files.write_settings(self.home, entry, os.environ):
            paragraph(f"{'Wrote' if first else 'Updated'} {self.home.settings_file}.", "green")
        else:
            paragraph(f"{self.home.settings_file} has it already.")
        for key, text in self.commands._asdict().items():
            say(f"  {key}: {text or 'none'}")  # on one line, so that it can be copied
        say(f"  merge: {self.repo.merge} ({_MERGE[self.repo.merge]})")
        if missing := tried.not_installed(self.commands, os.environ):
            paragraph(missing, "yellow")

    def ask_commands(self, offered: Commands, given: Commands) -> Commands:
        questions = ("Setup command, for each worktree", "Verify command, before every push")
        return Commands._make(
            self.command(question, default) if text is None else text
            for question, default, text in zip(questions, offered, given, strict=True)
        )

    def ask_merge(self) -> str | None:
        if not self.asks:
            return None
        paragraph("When may slopd merge? Begin with `approved`, until you have seen its work.")
        for mode, meaning in _MERGE.items():
            say(f"  {mode:10}{meaning}")
        while True:
            try:
                return _merge_mode(typer.prompt("Merge: approved, auto or never", "approved"))
            except WrongUsage as error:
                say(str(error))

    def explain_storage(self, connection: Connection | None) -> None:
        storage = Storage()
        if self.clone:
            storage = Storage.in_clone(self.clone)
        elif connection:
            with suppress(ForgeError):  # `doctor` reports it
                storage = Storage.on_server(connection.forge)
        for notice in storage.notices(self.repo.setup):
            paragraph(f"{notice.facts} {notice.fix or ''}", "yellow" if notice.fix else None)

    def offer_try(self) -> None:
        """Only to a person: the commands are the project's own code, and may take long."""
        if not any(self.commands) or ((last := self.last_try) and last.passed):
            return
        if self.asks and self.clone and (head := head_of(self.clone)):
            say()
            paragraph(tried.standing(self.commands, last))
            try:
                if self.agrees(f"Try the commands now, in a scratch checkout of {head[:7]}?"):
                    self.try_commands(self.clone, head)
            except (GitError, OSError) as error:
                paragraph(f"They could not be tried: {error}", "red")
            except KeyboardInterrupt:
                paragraph("The try was stopped.")
        if any(self.commands) and not ((last := self.last_try) and last.passed):
            missing = tried.not_installed(self.commands, os.environ)
            self.left.append(
                " ".join(filter(None, (tried.standing(self.commands, last), missing, tried.HOW_TO_TRY)))
            )

    def try_commands(self, clone: Path, head: str) -> None:
        self.redact.learn(self.loaded.secrets)
        while any(commands := self.commands):
            scratch = Scratch(self.home, self.loaded, self.repo, self.tokens, self.redact)
            failure = _show_try(scratch, clone, head)
            outcome = Try(not failure, "init", failure.reason if failure else "")
            keep_try(self.home, self.name, commands, outcome)
            if not failure or not self.agrees("Correct a command and try again?"):
                return
            for name, text in likely_commands(clone)._asdict().items():
                if text and text != getattr(commands, name):
                    say(f"The project's files suggest this {name}: {text}")
            corrected = Commands._make(text or "" for text in self.ask_commands(commands, Commands()))
            files.write_settings(self.home, files.Entry(self.name, self.server, corrected, {}), os.environ)

    def choose_agent(self) -> dict[str, object]:
        installed = []
        for kind in INSTALL:
            with suppress(AgentMissing):
                installed.append(resolve(kind, (), os.environ)[0])
        while self.asks and len(installed) > 1:
            if (kind := typer.prompt(f"Agent, {' or '.join(installed)}", installed[0])) in installed:
                return {"kind": kind}
        return {"kind": installed[0]} if installed else {}

    def keep_sign_in(self) -> None:
        if self.pasted:
            self.store(self.pasted)
            return
        environ, kind = self.loaded.environ, kind_of(self.loaded.settings)
        names = [name for name in app_key.VARIABLES if kind.has_apps and environ.get(name)]
        self.keep_from_shell(names or [name for name in kind.token_variables if environ.get(name)][:1])

    def prepare_repo(self, connection: Connection) -> None:
        if not (connection.forge.info.abilities.tells_writers or self.repo.writers):
            self.left += ask_writers(self.home, self.name, self.asks)
        label = self.repo.label
        try:
            if connection.forge.access.has_label(label):
                paragraph(f"The label `{label}` exists.")
            elif self.agrees(f"Create the label `{label}`?"):
                connection.forge.access.create_label(label)
                paragraph(f"Created the label `{label}`.", "green")
            else:
                self.left.append(f"Create the label `{label}`.")
        except ForgeError as error:
            self.note_failure(error)
        try:
            if self.repo.merge != "never" and (step := guard(self.name, self.yes, self.asks)):
                self.left.append(step)
        except ForgeError as error:
            self.note_failure(error)

    def sign_agent_in(self) -> None:
        loaded = self.loaded
        choice = loaded.settings.agent_for(self.repo, "implement")
        try:
            kind, command = resolve(choice.kind, choice.command, loaded.environ)
        except AgentMissing as missing:
            self.left.append(f"{missing} Then run `slopd init` again.")
            return
        say()
        paragraph(f"The agent is {command[0]}.")
        env = allowed_environment(kind, loaded.environ, choice.env)
        if (step := missing_sign_in(kind, env, choice.env)) is None:
            self.keep_from_shell(list(login.given_keys(kind, env)))
        elif loaded.settings.agent.sandbox == "off" and login.has_stored_login(kind, command, env):
            paragraph("It is logged in.")
        elif key := self.paste(f"It needs {login.WHERE_FROM[kind]}. A sandbox hides your own login."):
            self.store({login.variable_for(kind, key): key})
        else:
            self.left.append(step)

    def offer_alerts(self) -> None:
        if self.loaded.settings.notify.urls:
            return
        advice = "So that alerts reach you, add an Apprise URL to `notify.urls` in slopd.toml."
        if sys.platform == "darwin" or any(map(os.environ.get, _DESKTOPS)):
            try:
                targets.check(targets.DESKTOP, os.environ)
            except Undelivered as error:
                advice += f" For the desktop: {error}"
            else:
                if self.agrees("Turn on desktop alerts?"):
                    set_values(self.home, {"notify.urls": [targets.DESKTOP]}, None, os.environ)
                    paragraph("Alerts go to your desktop.", "green")
                    return
        self.left.append(advice)

    def finish(self) -> None:
        if not (self.yes or self.asks):
            say()
            paragraph(
                "There is no terminal to ask in, so nothing was changed on the forge and no secret was "
                "stored. `slopd init --yes` agrees to every offer."
            )
        if self.left:
            say("\nStill to do", bold=True)
        for step in self.left:
            bullet(self.redact(step), "yellow")
        say("\nNext", bold=True)
        say("  slopd doctor            check the whole set-up")
        say("  slopd trial             see it work on this clone's last commits")
        say("  slopd run               start it here, or in the background:")
        say("  slopd service install")
        paragraph(f"Then put the label `{self.repo.label}` on an issue, and see `slopd status --watch`.")
        if self.failed:
            raise SystemExit(1)

    def keep_from_shell(self, names: list[str]) -> None:
        """Never in place of a stored one, which a running service may rely on."""
        stored = files.stored_secrets(self.home)
        loose = {name: os.environ[name] for name in names if name in os.environ and not stored.get(name)}
        if not loose:
            return
        listed = " and ".join(loose)
        if self.agrees(f"A service will not have this shell's {listed}. Store in slopd.env?"):
            self.store(loose)
        else:
            self.left.append(f"Before you install the service, put {listed} in {self.home.env_file}.")

    def store(self, secrets: dict[str, str]) -> None:
        files.store_secrets(self.home, secrets)
        paragraph(f"Stored {' and '.join(secrets)} in slopd.env, which only you can read.", "green")

    def note_failure(self, error: ForgeError) -> None:
        self.failed = True
        self.left.append(f"{message(error)} Then run `slopd init` again.")

    def agrees(self, question: str) -> bool:
        return self.yes or (self.asks and typer.confirm(plain(question), default=True))

    def command(self, question: str, likely: str | None) -> str | None:
        answer = typer.prompt(question, likely or "none").strip() if self.asks else likely
        return None if answer == "none" else answer

    def paste(self, explanation: str) -> str:
        if not self.asks:
            return ""
        paragraph(explanation)
        question = "Paste it to store in slopd.env (hidden; Enter skips)"
        return str(typer.prompt(question, "", hide_input=True, show_default=False)).strip()


def _merge_mode(spelling: str) -> str:
    try:
        return one_word(spelling, list(_MERGE))
    except ValueError as error:
        raise WrongUsage(sentence("`merge`", error)) from None


def _show_try(scratch: Scratch, clone: Path, head: str) -> Failure | None:
    """Shows the latest line while the commands run, and the last few if one fails."""
    console, began = Console(), time.monotonic()
    with console.status(f"Checking out {head[:7]}") as status:

        def show(line: str) -> None:
            if text := plain(line).strip():
                status.update(Text(text[: console.width - 4], "dim"))

        failure = scratch.try_commands(clone, head, show)
    took = span(timedelta(seconds=time.monotonic() - began))
    if failure is None:
        say(f"Passed, in {took}.", "green")
        return None
    for line in failure.output.splitlines()[-_LINES_SHOWN:]:
        say(f"  {line}", dim=True)
    say(f"{failure.reason} All of the output is in {scratch.log}.", "red")
    return failure
