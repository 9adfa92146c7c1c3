"""Takes something off the list of what needs a person. It changes no work, so it needs no running daemon."""

from slopd.model.call import Cleared, Clearing
from slopd.model.repo import RepoState
from slopd.rules.core.current_reason import holds
from slopd.store.store import Store
from slopd.views.account import account_of
from slopd.views.routines import setbacks

Answer = tuple[bool, str]  # whether it was done, and what to tell the person


def dismiss_issue(store: Store, state: RepoState, issue: int) -> Answer:
    with store.transaction():
        account = account_of(store, state, issue)
        if account is None or not account.why.needs_you:
            return False, f"#{issue} does not need you, so there is nothing to dismiss."
        if any(reason == account.reason for _, reason in holds(state)):
            return False, f"That holds up the whole repository, and stays until it is mended. {account.why}"
        store.memos.cleared.put(Cleared(account.call, Clearing.DISMISSED), f"{state.key}#{issue}")
        store.events.add("command.dismiss", "Dismissed from what needs you.", state.key, issue)
    return True, f"#{issue} is dismissed. It comes back if it needs you for something new."


def dismiss_routine(store: Store, state: RepoState, name: str) -> Answer:
    with store.transaction():
        found = next((each for each in setbacks(store, state) if each["name"] == name), None)
        if found is None or not found["needs_you"]:
            return False, f"No routine named {name!r} needs you, so there is nothing to dismiss."
        store.memos.cleared.put(Cleared(str(found["firing"]), Clearing.DISMISSED), f"{state.key}:{name}")
    return True, f"The routine {name} is dismissed. It comes back if it fails again."
