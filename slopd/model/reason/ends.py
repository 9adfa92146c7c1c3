"""How a worker has ended."""

from slopd.model.reason.wording import AGAIN, failed, for_you, note

_MEND_BASE = "Mend the base; slopd files an issue with what it knows."


class OfEnd:
    # Merged, done or cancelled
    MERGED = note("Pull request #{pull} is merged.", "Nothing to do.")
    REVERTED = note(
        "Pull request #{culprit} broke the base, and #{pull} reverted it.",
        "slopd tries the issue once more when the base is green, knowing what failed.",
    )
    REVERTED_AGAIN = for_you(
        "Pull request #{culprit} broke the base, and #{pull} reverted it. That was its second try.",
        f"Make the issue clearer, then {AGAIN}.",
    )
    PARTS_MERGED = note("Its parts are all merged: {parts:issues}.", "Nothing to do.")
    ALREADY_ON_BASE = for_you("The base already has this change.", "Close the issue and its pull request.")
    CANCELLED = note("It was cancelled by its operator; its work is kept.", f"To go on, {AGAIN}.")
    PARENT_CANCELLED = note("Its parent #{issue} was cancelled.", "To go on, run `slopd retry {issue}`.")
    ISSUE_CLOSED = note("The issue was closed.", "To go on, reopen it and run `slopd retry {issue}`.")
    UNLABELLED = note("The label `{label}` was removed.", "To go on, add it again.")
    PULL_CLOSED = note("Pull request #{pull} was closed without merging.", f"For a new try, {AGAIN}.")
    BRANCH_DELETED = note("The branch `{branch}` was deleted.", f"For a new try, {AGAIN}.")
    BASE_RECOVERED = note("The base recovered without the revert, so the change stays.", "Nothing to do.")
    BLAME_MOVED = note("The base is no longer red because of that merge, so it stays.", "Nothing to do.")

    # Failed
    REVERT_RED = for_you("The revert stays red.", _MEND_BASE)
    REVERT_CONFLICTS = for_you("The revert conflicts.", _MEND_BASE)
    REVERT_PUSHED_TO = for_you("Somebody pushed to the revert, so it is theirs to merge.", _MEND_BASE)
    REVERT_BASE_REWRITTEN = for_you("The base was force-pushed under the revert.", _MEND_BASE)
    BUDGET_SPENT = failed(
        "Its budget is spent: ${spent:.2f} of ${budget:.2f}.", "Narrow the issue or raise `limits.issue_usd`"
    )
    REPAIRS_USED_UP = failed("{counter:used_up}", "Make the issue clearer")
    REPAIRS_OF_PULL_USED_UP = failed(
        "{counter:used_up}", "Push a fix to `{branch}` or make the issue clearer"
    )
    RETRIES_USED_UP = failed("{counter:used_up}", "Look for the cause in `slopd logs {issue}`")
    MERGES_USED_UP = failed("{counter:used_up}", "Merge it yourself, or mend what the forge names")
    RUN_NOT_STARTED = failed("The `{role}` run could not start.", "Mend the cause")
    RUN_OOM_KILLED = failed(
        "The kernel killed the `{role}` run for lack of memory; its work is kept.",
        "Find what took the memory, or raise the limit of slopd's service (`MemoryMax=`) or container",
    )
    RUN_OUT_OF_MEMORY = failed(
        "The `{role}` run was stopped for its use of memory; its work is kept.",
        "Find what took the memory, or raise `limits.memory`",
    )
    RUN_TIMED_OUT = failed(
        "The `{role}` run was stopped after {seconds:span}; its work is kept.",
        "See `slopd logs {issue}` or raise `agent.timeout`",
    )
    SETUP_FAILED = failed("`setup` failed.", "Mend the `setup` command or what it needs")
    AGENT_CRASHED = failed("The agent ended with an error and changed nothing.", "Mend the cause")
    AGENT_BLOCKED = failed("The agent could not go on.", "Give it what it lacks in a comment on the issue")
    NOTHING_CHANGED = failed("The agent changed nothing.", "Make the issue clearer")
    EMPTY_CHANGE = failed("The work adds up to no change.", "Make the issue clearer")
    CANNOT_CARRY = failed(
        "Git cannot carry what the agent left. {obstacle} It is saved as `refs/slopd/{ref}`.",
        "Make that part yourself, or say on the issue how to avoid it",
    )
    CONFLICT_LEFT = failed(
        "Git cannot carry what the agent left. It left a conflict in {paths:list}. It is saved as "
        "`refs/slopd/{ref}`.",
        "Make that part yourself, or say on the issue how to avoid it",
    )
    NOT_AS_VERIFIED = failed(
        "`verify` altered {paths:list}, so it did not judge the commit that would be pushed.",
        "Make `verify` check without rewriting, or ask on the issue for its output to be committed",
    )
    VERIFY_UNREPAIRED = failed("`verify` fails, and the repair changed nothing.", "Mend the cause")
    CI_REPAIR_BLOCKED = failed(
        "CI fails, and the agent could not repair it. It says: “{words}”",
        "Push a fix to `{branch}`, or say in a comment what the agent should do",
    )
    VERIFY_REPAIR_BLOCKED = failed(
        "`verify` fails, and the agent could not repair it. It says: “{words}”",
        "Mend the cause, or say in a comment what the agent should do",
    )
    CI_UNREPAIRED = failed("CI fails, and the repair changed nothing.", "Mend the cause")
    EDITED_BY_A_PERSON = failed(
        "CI fails, and the repair only proposes another {part}. A person has edited that, so it stays.",
        "Change the pull request's {part} yourself",
    )
    UNANSWERED = failed("The agent's question had no answer for {seconds:span}.", "Answer it in a comment")
    CANNOT_SPLIT = failed(
        "The agent wants to split work that cannot be split again.", "Split it yourself or narrow it"
    )
    TOO_MANY_PARTS = failed(
        "The agent wants to split it into {count} issues; slopd files 1 to {most}.",
        "Split it yourself or narrow it",
    )
    LEAK = failed("The push was stopped: {finding}", "Remove the cause")
    CONFLICT_MARKERS = failed(
        "The push was stopped: It would add conflict markers to {paths:list}.", "Remove the cause"
    )
    PUSH_REFUSED = failed(
        "The forge refused the push.",
        "Give the token what the forge asks for (a workflow needs the `workflow` scope)",
    )
    PULL_REFUSED = failed("The forge refused the pull request.", "Mend the cause")
    STRANGERS_PULL = failed(
        "Somebody without write access opened a pull request from its branch.", "Close that one"
    )
    BASE_REWRITTEN = failed(
        "The base was force-pushed, and merging this branch would bring the dropped commits back.",
        "Close its pull request or delete its branch",
    )
    COMMITS_LOST = failed("Its commits are gone from slopd's clone.", "Check the disk")
