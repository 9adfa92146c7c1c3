import platform

import pytest

from slopd.model.event import Alert, Urgency
from slopd.notify import targets
from slopd.notify.errors import Undelivered, Unusable
from tests.notify.receivers import TOKEN, Desktop, Hook
from tests.support.forked import Slopd

ALERT = Alert("-title", "[<b>a</b> & \\n]", "https://forge.test/1", Urgency.FAILURE)


@pytest.fixture
def hook():
    with Hook() as hook:
        yield hook


@pytest.fixture
def desktop(tmp_path):
    return Desktop(tmp_path / "bin")


def test_a_check_sends_nothing_and_a_test_alert_arrives(hook):
    targets.check(hook.url, {})
    assert hook.received == []
    targets.send(hook.url, Alert("slopd: Test alert", "It arrives."), {})
    assert [message["title"] for message in hook.received] == ["slopd: Test alert"]


def test_an_invalid_url_is_refused_without_being_quoted():
    url = f"nosuchservice://{TOKEN}"
    with pytest.raises(Unusable, match="does not accept the URL") as refusal:
        targets.check(url, {})
    assert TOKEN not in str(refusal.value) and targets.describe(url) == "nosuchservice://…"


def test_a_target_that_hangs_is_given_up(hook):
    hook.answering.clear()
    with pytest.raises(Undelivered, match="did not answer within 1 s"):
        targets.send(hook.url, ALERT, {}, timeout=1)


@pytest.mark.parametrize(
    ("system", "argv"),
    [
        ("Linux", ["notify-send", "--app-name=slopd", "--urgency=critical", "--", "-title",
                   "[&lt;b&gt;a&lt;/b&gt; &amp; \\\\n]\nhttps://forge.test/1"]),
        ("Darwin", ["terminal-notifier", "-title", "\\-title", "-message", "\\[<b>a</b> & \\n]",
                    "-open", "https://forge.test/1"]),
    ],
)  # fmt: skip
def test_the_desktop_gets_text_and_no_credential(desktop, monkeypatch, system, argv):
    monkeypatch.setattr(platform, "system", lambda: system)
    environ = {"PATH": str(desktop.folder), "DISPLAY": ":9", "GITHUB_TOKEN": TOKEN}
    with pytest.raises(Unusable, match=f"`{argv[0]}` is not on PATH"):
        targets.check("desktop", environ)

    desktop.install()
    targets.check("desktop", environ)
    targets.send("desktop", ALERT, environ)
    (call,) = desktop.calls
    assert call["argv"] == argv
    assert call["environ"]["DISPLAY"] == ":9" and "GITHUB_TOKEN" not in call["environ"]

    desktop.install(code=1)
    with pytest.raises(Undelivered, match="ended with code 1"):
        targets.send("desktop", ALERT, environ)


def test_the_daemon_does_not_load_apprise(tmp_path):
    code = "import sys, slopd.daemon.people.alerts; assert 'apprise' not in sys.modules"
    with Slopd(["--version"], {}, tmp_path / "output", first=code) as process:
        assert process.wait() == 0
