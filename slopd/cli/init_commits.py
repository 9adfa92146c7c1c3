"""The step of `slopd init` that offers a sign-off and a signing key to a project that asks for them."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from slopd.cli.terminal import paragraph
from slopd.forges.errors import ForgeError
from slopd.forges.protocol import Forge
from slopd.model.forge import Protection
from slopd.onboarding.conventions import KEY_FILE, Conventions, how_to_register, make_key
from slopd.settings.edit import set_values
from slopd.settings.errors import SettingsError
from slopd.settings.home import Home
from slopd.settings.schema import RepoSettings


def offer_signing(
    home: Home,
    repo: RepoSettings,
    clone: Path | None,
    forge: Forge | None,
    agrees: Callable[[str], bool],
) -> Iterator[str]:
    """Gives what is left for the user to do."""
    asked = _conventions(clone, forge)
    if asked.sign_off and not repo.sign_off:
        paragraph(f"{asked.sign_off} That certifies, in the author's name, the right to submit the work.")
        if agrees("Have slopd sign off its commits?"):
            set_values(home, {"sign_off": True}, repo.name, os.environ)
            paragraph("`sign_off = true` is set.", "green")
        else:
            yield f"{asked.sign_off} To give it, set `sign_off = true` in slopd.toml."
    if asked.signatures and not repo.signing_key:
        paragraph(asked.signatures)
        by_hand = (
            f"{asked.signatures} Put an SSH key in {home.path}, and name it as `signing_key` in slopd.toml."
        )
        if not agrees("Make an SSH key for slopd to sign with?"):
            yield by_hand
            return
        try:
            make_key(home)
            set_values(home, {"signing_key": KEY_FILE}, repo.name, os.environ)
            paragraph(f'`signing_key = "{KEY_FILE}"` is set.', "green")
            yield how_to_register(forge, home.path / KEY_FILE)
        except SettingsError as error:
            yield f"{error} {by_hand}"


def _conventions(clone: Path | None, forge: Forge | None) -> Conventions:
    protection = Protection()
    with suppress(ForgeError):  # `doctor` reports it
        protection = forge.rules.read() if forge else protection
        if forge and not clone:
            return Conventions.on_server(forge, protection)
    return Conventions.in_clone(clone, protection, forge.info if forge else None) if clone else Conventions()
