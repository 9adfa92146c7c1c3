"""Why an issue, or somebody else's pull request, is not taken up."""

from slopd.model.reason.wording import AGAIN, failed, for_you, note

_RELABEL = "Someone with write access can read the issue, then remove `{label}` and add it again."


class OfClaim:
    # A labelled issue
    TRIED = note("slopd has already tried it.", f"For a new try, {AGAIN}.")
    BLOCKED = note("It is blocked by another open issue.", "slopd takes it when that one is closed.")
    AWAITS_PART = note("It builds on #{part}.", "slopd takes it once that one is merged.")
    QUEUED = note("Queued: slopd works on at most {limit} issues here at once (`limits.open_pulls`).")
    UNKNOWN_LABELLER = for_you("The forge does not show who added `{label}`.", _RELABEL)
    UNTRUSTED_LABELLER = for_you("`{label}` was added by {login:account}, who has no write access.", _RELABEL)
    UNTRUSTED_EDIT = for_you(
        "After it was labelled it was edited by {login:account}, who has no write access.", _RELABEL
    )
    TEXT_UNAPPROVED = for_you(
        "Its text waits for a writer's approval: somebody without write access could edit it unseen.",
        "Read slopd's last quote of it on the issue, and reply there with `/slop approve`.",
    )
    TOO_LONG_TO_QUOTE = for_you(
        "Its text needs a writer's approval, and is too long to be quoted for that.", "Shorten it."
    )
    EDITED_TOO_OFTEN = for_you("Its text keeps changing, so slopd has stopped quoting it.", _RELABEL)
    CANNOT_RETRY = note(
        "It cannot be tried again while it is closed or lacks the label `{label}`.",
        "Reopen and label it, then run `slopd retry {issue}` if it does not start.",
    )

    # Somebody else's pull request
    FROM_FORK = for_you(
        "This pull request comes from a fork, and slopd takes over only branches of this repository.",
        "A writer can review it, push its commits to a branch here, and label a pull request from that.",
    )
    OTHER_BASE = for_you("It targets {base:list}.", "slopd takes it once it targets {own:list}.")
    UNTRUSTED_AUTHOR = for_you(
        "It was opened by {login:account}, who has no write access and is not listed in `adopt`.",
        "A writer can open it anew and label that. For a bot, add its login to `adopt`.",
    )
    PROTECTED_HEAD = for_you(
        "It comes from {branch:list}, a protected branch, to which slopd will not push.",
        "Open it from a copy of that branch, or merge it yourself.",
    )
    CANNOT_ADOPT = note(
        "It cannot be tried again while it is closed, or `adopt` does not cover it.",
        "It must be open, and a listed bot's or labelled; then run `slopd retry {issue}`.",
    )
    ADOPTED = note("Taken over from {login:account}.")
    AWAITS_REBASE = note(
        "It conflicts with the base; waiting a few minutes for {login:account} to rebase it.",
        "Nothing to do; otherwise slopd resolves the conflict.",
    )
    WITHDRAWN = note(
        "{login:account} closed it, as it does when an update is replaced or no longer needed.",
        "Nothing to do; slopd takes over its successor, if there is one.",
    )
    NOT_ADOPTED = note(
        "`adopt` no longer covers it.", "To go on, add it there and run `slopd retry {issue}`."
    )
    ADOPTED_REVERTED = for_you(
        "Pull request #{culprit} broke the base, and #{pull} reverted it.",
        "To have the change after all, open an issue or a pull request that also mends what failed.",
    )
    ADOPTED_REPAIRS_USED_UP = failed(
        "{counter:used_up}", "Close the pull request, or push a fix to its branch"
    )
    REPAIR_UNDOES_ALL = failed(
        "The repair undid the whole pull request, so it was not pushed.",
        "Close the pull request, or say on it how to adapt the project",
    )
