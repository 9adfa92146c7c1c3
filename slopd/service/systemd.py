"""Installs, removes and inspects the systemd user unit."""

import os
import re

from slopd.service.manager import (
    RESTART_SECONDS,
    START_SECONDS,
    STOP_SECONDS,
    Manager,
    Service,
    ServiceError,
    State,
)

_NAME = "slopd.service"
_SYSTEMCTL = ("systemctl", "--user")
_JOURNAL = "`journalctl --user -u slopd -n 20` says why."
_NO_MANAGER = (
    "slopd needs your systemd user manager. Log in directly or by ssh, not through su or sudo; or have root "
    "run `loginctl enable-linger` for you, and set XDG_RUNTIME_DIR=/run/user/$(id -u). "
    "In a container, start `slopd run` itself."
)
_UNIT = """\
# `slopd service install` writes this file. Make your own changes with `systemctl --user edit slopd`.
# Secrets belong in slopd.env, in SLOPD_HOME.

[Unit]
Description=slopd: labelled issues to merged pull requests
StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={command}
{environment}
SyslogIdentifier=slopd
# slopd gives each line its priority. One without is a crash.
SyslogLevel=err
TimeoutStartSec={start}

# Exit code 2 is for what only a person can mend, such as bad settings or a corrupt database.
Restart=on-failure
RestartSec={restart}
RestartPreventExitStatus=2

# The default signal would dump core, secrets included.
WatchdogSec=180
WatchdogSignal=SIGTERM

# Only the daemon gets SIGTERM: it stops its runs and saves their work. What is left then is killed.
KillMode=mixed
TimeoutStopSec={stop}

# A run that is killed for memory must not take the daemon along.
OOMPolicy=continue

# Add no hardening (RestrictNamespaces=, SystemCallFilter=, ...): it can break the sandbox around each run.

[Install]
WantedBy=default.target
"""


class Systemd(Manager):
    kind = "systemd"
    location = f".config/systemd/user/{_NAME}"

    def render(self, service: Service) -> str:
        settings = (_quoted(f"{name}={value}") for name, value in service.environment.items())
        return _UNIT.format(
            command=_command_line(service.command("slopd", "run")),
            environment="\n".join(f"Environment={setting}" for setting in settings),
            start=START_SECONDS,
            restart=RESTART_SECONDS,
            stop=STOP_SECONDS,
        )

    def state(self) -> State:
        wanted = "--property=ActiveState,SubState,MainPID,ExecMainStatus,UnitFileState"
        shown = self._check_run(*_SYSTEMCTL, "show", _NAME, wanted, fix=_NO_MANAGER)
        unit = dict(re.findall(r"^(\w+)=(.*)$", shown, re.MULTILINE))
        pid, enabled = int(unit.get("MainPID") or 0) or None, unit.get("UnitFileState") == "enabled"
        start = "`slopd service install` starts it."
        match unit.get("ActiveState"):
            case "active":
                return State("running", pid, enabled)
            case "activating" if unit.get("SubState", "").startswith("auto-restart"):
                return State("restarting", pid, enabled, _JOURNAL)
            case "activating":
                return State("starting", pid, enabled)
            case "deactivating":
                return State("stopping", pid, enabled)
            case "failed" if unit.get("ExecMainStatus") == "2":
                return State(
                    "failed", pid, enabled, f"It stays stopped, and needs you: {_JOURNAL} Then {start}"
                )
            case "failed":
                return State("failed", pid, enabled, f"{_JOURNAL} Then {start}")
        return State("stopped", pid, enabled, start)

    def install(self, service: Service) -> None:
        self._write(service)
        # By path, so that a manager with another XDG_CONFIG_HOME links to it.
        self._check_run(*_SYSTEMCTL, "enable", str(self.file))
        self._check_run(*_SYSTEMCTL, "daemon-reload")
        self._check_run(*_SYSTEMCTL, "restart", _NAME, fix=f"It is installed, but did not start. {_JOURNAL}")

    def uninstall(self) -> None:
        self._check_run(*_SYSTEMCTL, "daemon-reload", fix=_NO_MANAGER)
        self._check_run(*_SYSTEMCTL, "disable", "--now", _NAME)
        self._run(*_SYSTEMCTL, "reset-failed", _NAME)  # it fails if there is nothing to forget
        self.file.unlink(missing_ok=True)
        self._check_run(*_SYSTEMCTL, "daemon-reload")

    def hint(self) -> str | None:
        try:
            lingers = self._check_run("loginctl", "show-user", str(os.getuid()), "--property=Linger")
        except ServiceError:
            lingers = ""
        if lingers.strip() == "Linger=yes":
            return None
        return "To keep it running after you log out, and start it at boot: loginctl enable-linger"

    def _home_in(self, unit: bytes) -> str | None:
        found = re.search(r'^Environment="SLOPD_HOME=(.+)"$', unit.decode(errors="replace"), re.MULTILINE)
        return re.sub(r"\\(.)", r"\1", found[1]).replace("%%", "%") if found else None


def _quoted(word: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", word).replace("%", "%%") + '"'


def _command_line(argv: list[str]) -> str:
    # However they are escaped, systemd takes these only in an argument, not in the program's own path.
    if re.search(r"""["'\\$]""", argv[0]):
        argv = ["/bin/sh", "-c", 'exec "$@"', "sh", *argv]
    words = (word if re.fullmatch(r"[\w/.-]+", word) else _quoted(word) for word in argv)
    return " ".join(words).replace("$", "$$")
