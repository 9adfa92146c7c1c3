"""`slopd why N`: where an issue stands, and what comes next."""

import os
import textwrap
from datetime import datetime

from slopd import views
from slopd.cli.errors import Failed
from slopd.cli.target import find_home, find_issue, open_store
from slopd.cli.terminal import print_json, say
from slopd.rules.core.current_reason import repo_hold
from slopd.rules.core.explain import explain
from slopd.rules.core.readers import Reader, for_reader
from slopd.rules.core.text import cut, listing, one_line, plural, tail
from slopd.service.lock import is_running
from slopd.views import View
from slopd.workspace.errors import require_git

_ANSWERS = {"pass": "green", "wait": "yellow", "block": "red"}
_MOST_QUOTED = 3000


def show(spelling: str, as_json: bool) -> None:
    home = find_home()
    store = open_store(home)
    state, number = find_issue(store, spelling)
    view = views.issue(store, state, number)
    if view is None:
        hold = repo_hold(state)
        usual = "It takes open issues that a writer has labelled, and pull requests that `adopt` covers."
        cause = explain(hold) if hold else usual
        raise Failed(f"slopd has not taken up {state.name}#{number}. {cause}")
    if view.get("asks_approval"):
        require_git()
        view["diff"] = views.diff(home, os.environ, state, view)
    if as_json:
        print_json(view)
        return
    say(f"{state.name}#{number}  {one_line(view['title'])}", bold=True)
    say(f"{view['status']}: {view['reason']}", "yellow" if view["needs_you"] else None)
    is_words, detail = view["evidence_kind"] == "words", view["detail"].strip()
    _quote(cut(detail, _MOST_QUOTED) if is_words else view["evidence"])
    if link := view["evidence_url"] or (view["needs_you"] and (view.get("pull_url") or view["url"])):
        say(f"See {link}")
    repo = state.name if len(views.watched(store)) > 1 else ""
    say(f"Next: {for_reader(view['next_step'], Reader.TERMINAL, number, repo)}")
    if view["cleared"] == "dismissed":
        say("It has been dismissed from what needs you.", dim=True)
    if not view.get("ended") and not is_running(home):
        say("slopd is not running, so nothing moves. Start it with `slopd run`.", "red")
    if not is_words and detail not in ("", view["evidence"]):
        say("\nOutput", bold=True)
        _quote(tail(detail, _MOST_QUOTED))
    _details(view)


def _quote(text: str) -> None:
    if text:
        say(textwrap.indent(text, "  | ", lambda _: True), dim=True)


def _kin(view: View) -> None:
    if view.get("story"):
        say(f"\nTries: {view['story']}", bold=True)
        for each in view["tries"]:
            status = "reverted" if each["reverts"] and each["status"] == "merged" else each["status"]
            say(f"  {status:<10} ${each['cost_usd']:<6.2f} {each['reason']}")
            if each["id"] != view["id"]:
                _quote(each["evidence"])
    if view["parts"]:
        say("\nParts", bold=True)
    for part in view["parts"]:
        cost = f", {part['cost']}" if "cost" in part else ""
        say(f"  #{part['issue']}  {one_line(part['title'])} ({part['status']}{cost}): {part['reason']}")
        _quote(part["evidence"])


def _details(view: View) -> None:
    if "branch" in view:
        pull = f", {view['pull_url']}" if view["pull_url"] else ""
        whole = " in all" if view["story"] or view["parts"] else ""
        part = f", part of #{view['parent']}" if view["parent"] else ""
        say(f"\nBranch {view['branch']}, cost {view['cost']}{whole}{part}{pull}")
    if view["proof"]["summary"]:
        say(f"Proof: {view['proof']['summary']}")
    _kin(view)
    if view["gate"] and view["status"] in ("waiting_merge", "merging"):
        say("\nMerge gate", bold=True)
        for verdict in view["gate"]:
            say(f"  {verdict['answer']:<5}  {verdict['reason']}", _ANSWERS[verdict["answer"]])
    if by_agents := [run for run in view["runs"] if run["by"]]:
        say("\nAgents' runs", bold=True)
    for run in by_agents:
        say(f"  {run['role']:<17} {run['by']}: {run['result']}")
    if view["events"]:
        say("\nHistory", bold=True)
    if view["earlier_events"]:
        say(f"  [{plural(view['earlier_events'], 'earlier event')} left out]", dim=True)
    for event in view["events"]:
        when = datetime.fromisoformat(event["at"]).astimezone()
        say(f"  {when:%m-%d %H:%M:%S}  {event['kind'].removeprefix('worker.'):<18} {event['message']}")
    if "diff" in view:
        say(f"\nTo be approved: {view['head'][:7]}, which changes {listing(view['paths'], 50)}", bold=True)
        for line in view["diff"].removesuffix("\n").split("\n"):
            # What a terminal would hide or act on is spelled out: the reader is about to vouch for it.
            shown = "".join(c if c.isprintable() or c == "\t" else ascii(c)[1:-1] for c in line)
            say(shown, {"+": "green", "-": "red", "@": "cyan"}.get(line[:1]))
