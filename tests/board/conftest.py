"""Chromium on the board of a real daemon, whose loop runs by itself as in the demo."""

from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from slopd.daemon.core.clock import SystemClock
from slopd.daemon.practice import looping
from slopd.web.server import serving
from slopd.web.sign_in import sign_in_link
from tests.support.browser import PATIENCE, chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


class FlowingClock(SystemClock):
    true_time = SystemClock.now

    def advance(self, seconds):
        """It moves by itself."""


@pytest.fixture
def world(make_world, monkeypatch):
    monkeypatch.setattr("tests.support.world.HandClock", FlowingClock)
    return make_world()


class Board:
    def __init__(self, world, page):
        self.world, self.page, self.url = world, page, None
        self.faults, self.requests = [], []
        self.tolerated = []  # words of the console errors that the test brings about
        self._loop, self._server = ExitStack(), ExitStack()
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.on("request", lambda request: self.requests.append(request.url))

    def start(self):
        """Lets the daemon run by itself, and signs in."""
        self.world.forge.auto_ci = True
        self._loop.enter_context(looping(self.world.daemon))
        self.open()

    def open(self):
        """Signs in, and leaves the cycles to the test."""
        self.serve()
        self.page.goto(sign_in_link(self.world.home, self.url))

    def serve(self):
        """Again on the same port, if it has had one."""
        port = urlsplit(self.url).port if self.url else 0
        self.url = self._server.enter_context(serving(self.world.daemon, "127.0.0.1", port))

    def stop_serving(self):
        self._server.close()

    def close(self):
        self.page.context.close()
        self._server.close()
        self._loop.close()

    def visit(self, path):
        return self.page.goto(self.url + path)

    def press(self, name, within="main"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).click()

    def shows(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text)


@pytest.fixture
def board(browser, world):
    """Whatever a test does, the console must stay clean, and the page must ask no other host."""
    world.configure(cycle="300ms")
    board = Board(world, browser.new_page(reduced_motion="reduce"))  # or a live run's dot is drawn on and on
    yield board
    faults = [fault for fault in board.faults if not any(words in fault for words in board.tolerated)]
    board.close()
    assert faults == []
    assert [url for url in board.requests if not url.startswith(board.url + "/")] == []
