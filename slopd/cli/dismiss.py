"""`slopd dismiss`: takes an issue or a routine off what needs you."""

from slopd.cli.errors import Failed, WrongUsage
from slopd.cli.target import find_home, find_issue, find_repo, open_store
from slopd.cli.terminal import say
from slopd.daemon.people.dismissals import dismiss_issue, dismiss_routine
from slopd.views import watched


def run(spelling: str) -> None:
    store = open_store(find_home())
    repo, _, name = spelling.strip().rpartition(":")
    states = [state for state in watched(store) if name in (store.memos.routines.get(state.key) or ())]
    if not states or (name.isdecimal() and not repo):
        done, answer = dismiss_issue(store, *find_issue(store, spelling))
    elif repo or len(states) == 1:
        done, answer = dismiss_routine(store, find_repo(store, repo) if repo else states[0], name)
    else:
        raise WrongUsage(f"Several repositories have it. Say which, as in {states[0].name}:{name}.")
    if not done:
        raise Failed(answer)
    say(answer)
