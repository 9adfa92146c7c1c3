"""What other versions of Gitea, other CI services and proxies send."""

from datetime import timedelta

import pytest

from slopd.forges.errors import Unavailable
from slopd.forges.gitea import parse
from slopd.forges.gitea.client import Client
from slopd.forges.gitea.workflows import of_a_push
from slopd.model.forge import CheckState, Required

RUN = "/o/n/actions/runs/3/jobs/0"


def status(word, description="", link=RUN, context="CI / test (push)"):
    data = {"id": 1, "context": context, "status": word, "description": description, "target_url": link}
    return parse.status("https://git.example.org/o/n", data)


@pytest.mark.parametrize(
    ("check", "state"),
    [
        (status("failure", "Has been cancelled"), CheckState.CANCELLED),
        (status("failure", "Canceled after 3s"), CheckState.CANCELLED),
        (status("success", "Has been skipped"), CheckState.SKIPPED),  # before 1.25
        (status("failure", "Cancelled orders are not refunded", link=""), CheckState.FAILED),
        (status("fine"), CheckState.FAILED),
    ],
)
def test_only_its_description_tells_that_a_job_was_cancelled_or_skipped(check, state):
    assert check.state is state


@pytest.mark.parametrize("name", ["ci/woodpecker/{}/test", "continuous-integration/drone/{}"])
def test_a_push_answers_for_the_check_that_a_pull_request_gets(name):
    (check,) = of_a_push([status("failure", link="", context=name.format("push"))])
    assert Required(name.format("pr")).names(check)


def test_lists_come_whole_from_a_server_that_pages_them_unasked_and_never_from_a_redirect(
    on_gitea, monkeypatch
):
    number, start = on_gitea.repo.open_issue("Long"), on_gitea.clock.now() - timedelta(seconds=5)
    for _ in range(51):
        on_gitea.repo.comment(number, "More")
    on_gitea.repo.close_issue(number)
    exchange = Client._exchange

    def as_after_1_25(client, verb, url, *rest):
        return exchange(
            client, verb, url if "page=" in url else f"{url}{'&' if '?' in url else '?'}page=1", *rest
        )

    for send in (exchange, as_after_1_25):
        monkeypatch.setattr(Client, "_exchange", send)
        forge = on_gitea.connected()
        assert len(forge.comments_since(start)) == len(forge.comments(number)) == 51
        assert [event.kind for event in forge.events(number)] == ["closed"]

    for reply in ((302, {"location": "/sign-in"}, ""), (200, {}, "")):
        monkeypatch.setattr(Client, "_exchange", lambda *_, reply=reply: reply)
        with pytest.raises(Unavailable):
            forge.reviews(number)


def test_a_merge_that_got_no_answer_stays_in_doubt_whatever_the_next_request_gets(on_gitea, monkeypatch):
    forge = on_gitea.connected()
    monkeypatch.setattr(
        Client, "_exchange", lambda _, verb, *rest: (500 if verb == "POST" else 422, {}, "{}")
    )

    with pytest.raises(Unavailable):
        forge.merge(1, "0" * 40, "squash", "Title", "")
