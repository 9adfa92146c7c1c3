"""The system's Chromium, asking nobody but the page's own host."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.tools import system_program

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENCE = 45_000  # milliseconds; it only keeps a broken test from hanging


@contextmanager
def chromium():
    """While it is open, its thread can run no other asyncio loop."""
    program = shutil.which("chromium-headless-shell") or system_program("chromium")
    with sync_playwright() as playwright:
        expect.set_options(timeout=PATIENCE)
        yield playwright.chromium.launch(executable_path=program, args=[*QUIET, "--disable-gpu"])
