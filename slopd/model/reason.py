"""Reasons: whatever waits or stops has one typed cause, with its evidence.

A cause's value is the template of its English, which `rules/core/explain.py` fills with the evidence.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, unique
from typing import Any

NEVER = 'set `merge = "never"` to get pull requests only'
GOES_ON = "Nothing to do; slopd goes on by itself."
_AGAIN = "run `slopd retry {issue}`, or remove the label and add it again"
_RELABEL = "Someone with write access can read the issue, then remove `{label}` and add it again."
_SEE_PART = "See #{part}. Once it is merged this goes on; close this issue to give it all up."
_MEND_BASE = "Mend the base; slopd files an issue with what it knows."


@dataclass(frozen=True)
class Explanation:
    text: str
    next_step: str = GOES_ON
    needs_you: bool = False
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.next_step}"


def _note(text: str, next_step: str = GOES_ON) -> Explanation:
    return Explanation(text, next_step)


def _for_you(text: str, next_step: str) -> Explanation:
    return Explanation(text, next_step, needs_you=True)


def _failed(text: str, advice: str) -> Explanation:
    return _for_you(text + "{attempts:tried}", f"{advice}, then {_AGAIN}.")


@unique
class Cause(Enum):
    """The names are stored, so renaming one needs a migration."""

    RECORDED = _note("")  # by a release that stored only the English

    # A repository
    PAUSED = _for_you("The repository is paused.", "Run `slopd resume`.")
    DEGRADED = _for_you(
        "Three workers failed within 10 minutes, so claims pause for 10 minutes.",
        "Look for a common cause in `slopd status`. `slopd resume` ends the pause.",
    )
    BASE_RED = _for_you("CI is red on the base branch{failing:aside}.", "slopd goes on once it is green.")
    LOW_QUOTA = _note("The forge's hourly quota is nearly spent; what is left goes to work in flight.")
    GUARD_UNCHECKED = _note("The base branch's protection has not been checked yet.")
    GUARD_HOLDS = _note("`{base}` requires up-to-date branches and {checks:list}.")
    GUARD_NOT_IN_PLAN = _for_you(
        "This repository's plan has no branch protection.",
        f"Make it public, upgrade the plan, or {NEVER}.",
    )
    GUARD_HIDDEN = _for_you(
        "The protection of `{base}` is hidden from this token.",
        "Use a token that may read the repository's administration, or have an admin run `slopd guards "
        "enable`, which adds a ruleset that every token can read.",
    )
    GUARD_OFF = _for_you(
        "`{base}` does not require {missing:rules} before a merge.", f"Run `slopd guards enable`, or {NEVER}."
    )
    UNMEETABLE = _for_you("Nothing of slopd's could merge: {problem}.", "{fix}")
    ARCHIVED = _for_you(
        "The repository is archived, so nothing can be pushed to it.",
        "Unarchive it, or take it out of the settings.",
    )
    CANNOT_PUSH = _for_you(
        "The token may not push, so no agent starts.",
        "Give `{login}` write access, and the token `repo` or write access to Contents.",
    )
    CYCLE_HANGS = _note(
        "Its cycle has not ended.", "A first clone can take that long. If not, restart slopd."
    )

    # An error
    FORGE_FAILED = _note("{error}", "slopd tries again next cycle.")
    FORGE_REFUSED = _for_you("{error}", "Check the repository's name, and that the token may write to it.")
    RATE_LIMITED = _note("{error}", "slopd goes on by itself when the limit is lifted.")
    NO_TOKEN_YET = _note(
        "`gh` gives no token. Its keyring may be locked until you log in.",
        "slopd asks again each cycle. If it lasts, run `gh auth login`, or put `GITHUB_TOKEN` in slopd.env.",
    )
    UNAUTHORIZED = _for_you(
        "{error}",
        "Put a valid one in `GITHUB_TOKEN`, or check the App's key. What comes from slopd.env or `gh` can "
        "be replaced while slopd runs; what comes from its environment needs a restart.",
    )
    APP_REJECTED = _for_you("{error}", "Check that the key belongs to the App in `GITHUB_APP_ID`.")
    NO_REPOSITORY = _for_you("{error}", "{fix}")
    UNTRUSTED_CERTIFICATE = _for_you("The certificate of {host} is not trusted: {problem}.", "{fix}")
    GIT_FAILED = _note("Git failed: {error}.", "slopd tries again next cycle.")
    KEEPS_FAILING = _for_you(
        "The same request keeps failing. {error}",
        "See whether the forge has an outage, and what the token may do. slopd tries again, ever less often.",
    )
    STALE = _note("A command changed it meanwhile.")
    UNEXPECTED_ERROR = _for_you(
        "slopd hit an error: {error}.", "It tries again next cycle; see `slopd logs`."
    )

    # A labelled issue
    TRIED = _note("slopd has already tried it.", f"For a new try, {_AGAIN}.")
    BLOCKED = _note("It is blocked by another open issue.", "slopd takes it when that one is closed.")
    AWAITS_PART = _note("It builds on #{part}.", "slopd takes it once that one is merged.")
    QUEUED = _note("Queued: slopd works on at most {limit} issues here at once (`limits.open_pulls`).")
    UNKNOWN_LABELLER = _for_you("The forge does not show who added `{label}`.", _RELABEL)
    UNTRUSTED_LABELLER = _for_you(
        "`{label}` was added by {login:account}, who has no write access.", _RELABEL
    )
    UNTRUSTED_EDIT = _for_you(
        "After it was labelled it was edited by {login:account}, who has no write access.", _RELABEL
    )
    CANNOT_RETRY = _note(
        "It cannot be tried again while it is closed or lacks the label `{label}`.",
        "Reopen and label it, then run `slopd retry {issue}` if it does not start.",
    )

    # Somebody else's pull request
    FROM_FORK = _for_you(
        "This pull request comes from a fork, and slopd takes over only branches of this repository.",
        "A writer can review it, push its commits to a branch here, and label a pull request from that.",
    )
    OTHER_BASE = _for_you("It targets {base:list}.", "slopd takes it once it targets {own:list}.")
    UNTRUSTED_AUTHOR = _for_you(
        "It was opened by {login:account}, who has no write access and is not listed in `adopt`.",
        "A writer can open it anew and label that. For a bot, add its login to `adopt`.",
    )
    PROTECTED_HEAD = _for_you(
        "It comes from {branch:list}, a protected branch, to which slopd will not push.",
        "Open it from a copy of that branch, or merge it yourself.",
    )
    CANNOT_ADOPT = _note(
        "It cannot be tried again while it is closed, or `adopt` does not cover it.",
        "It must be open, and a listed bot's or labelled; then run `slopd retry {issue}`.",
    )
    ADOPTED = _note("Taken over from {login:account}.")
    AWAITS_REBASE = _note(
        "It conflicts with the base; waiting a few minutes for {login:account} to rebase it.",
        "Nothing to do; otherwise slopd resolves the conflict.",
    )
    WITHDRAWN = _note(
        "{login:account} closed it, as it does when an update is replaced or no longer needed.",
        "Nothing to do; slopd takes over its successor, if there is one.",
    )
    NOT_ADOPTED = _note(
        "`adopt` no longer covers it.", "To go on, add it there and run `slopd retry {issue}`."
    )
    ADOPTED_REVERTED = _for_you(
        "Pull request #{culprit} broke the base, and #{pull} reverted it.",
        "To have the change after all, open an issue or a pull request that also mends what failed.",
    )
    ADOPTED_REPAIRS_USED_UP = _failed(
        "{counter:used_up}", "Close the pull request, or push a fix to its branch"
    )
    REPAIR_UNDOES_ALL = _failed(
        "The repair undid the whole pull request, so it was not pushed.",
        "Close the pull request, or say on it how to adapt the project",
    )

    # A pending run
    NO_SLOT = _note("Waiting for a free run slot (`limits.runs`).")
    DAY_SPENT = _note(
        "Today's budget of ${budget:.2f} is spent.",
        "Agents start again at 00:00 UTC, or when you raise `limits.day_usd`.",
    )
    MACHINE_LOW = _for_you(
        "The machine has less than {least:size} of {what} free, so no run starts.",
        "Free some, raise any limit on slopd's service or container, or lower `limits.min_free_{what}`.",
    )
    AGENT_MISSING = _for_you("The agent's program is missing.", "{fix}")
    AGENT_SIGNED_OUT = _for_you(
        "The agent `{agent}`{which} cannot sign in.",
        "Renew its key, token or credit. slopd keeps trying; `slopd resume` tries at once.",
    )
    AGENT_LOGIN_HIDDEN = _for_you(
        "The agent `{agent}` cannot sign in: the sandbox hides your own login from it.", "{fix}"
    )
    AGENT_REFUSED = _for_you(
        "The agent `{agent}`{which} is refused by its provider.",
        "Check its credit, limits, plan and `model`. slopd keeps trying; `slopd resume` tries at once.",
    )
    AGENT_FAILING = _for_you(
        "The agent `{agent}`{which} fails on one issue after another, before it has done anything.",
        "Check its program, sign-in and `model`. slopd keeps trying; `slopd resume` tries at once.",
    )
    AGENT_LIMITED = _note(
        "The agent `{agent}`{which} reached its usage limit.", "slopd tries again at {until} UTC."
    )
    AGENT_OUTAGE = _note(
        "The provider of the agent `{agent}`{which} is not answering.", "slopd keeps trying."
    )
    NO_SANDBOX = _for_you("The sandbox does not work on this machine, so no run starts.", "{fix}")
    NETWORK_UNENFORCED = _for_you(
        "The repository's `network` list cannot be enforced with the sandbox off.",
        'Set `agent.sandbox = "required"`, or remove `network`.',
    )
    NO_HOST = _for_you("Waiting for a host: none is polling.", "Start `slopd worker` on one.")
    NO_HOST_SLOT = _note("Waiting for a free slot on a host.")
    NO_FIT_HOST = _for_you("Waiting for a host: none is fit for a run.", "Mend one.")
    HOST_DECLINED = _for_you(
        "A host could not take the run.", "Mend that host, or stop it. slopd keeps offering the run."
    )
    TEMPORAL_DOWN = _for_you(
        "Temporal cannot be reached.", "Check the server and the [temporal] settings. slopd keeps trying."
    )

    # A worker on its way
    CLAIMED = _note("Claimed.")
    CLAIMED_WITH_PULL = _note("Claimed; going on with pull request #{pull}.")
    RETRYING = _note("Trying again, with fresh attempts and budget.")
    FOUND_PULL = _note("Going on with pull request #{pull}.")
    RESUMING_WORK = _note("Going on from the work so far.")
    RUNNING = _note("{role:running}")
    NEW_WORK = _note("Checking the new work.")
    VERIFY_PASSED = _note("`verify` passed.")
    VERIFY_ALTERS = _note("`verify` altered tracked files; checking whether it does so on the base too.")
    VERIFY_FAILS_ON_BASE = _for_you(
        "`verify` also fails on the untouched base, so this change is not repaired for it.",
        "Mend the base, and slopd goes on. If you mend the command, run `slopd retry {issue}`.",
    )
    APPROVAL_BEFORE_PUSH = _for_you(
        "A writer must approve this change before it is pushed: {grounds:grounds}.",
        "Read it with `slopd why {issue}`, then run `slopd merge {issue}`.",
    )
    PUSHED_TO = _note("Somebody pushed to the branch; going on from their commits.")
    UPDATED = _note("Updated from the base.")
    QUESTION = _for_you("The agent has a question.", "Reply on the issue, or on the board.")
    SPLIT = _note("The agent split it into {count} parts.")
    RESUMING_PARTS = _note("Going on with its parts.")
    AWAITS_PARTS = _note("Split into {parts:issues}.")
    AWAITS_PARTS_IN_ORDER = _note("Split into {parts:issues}, in that order.")
    PART_NEEDS_LABEL = _for_you(
        "Its part #{part} stems from a sensor's text, so it waits for a person's label.",
        "Read {parts:issues}, and label each `{label}`.",
    )
    PART_ENDED = _for_you("Its part #{part} has ended as {status}.", _SEE_PART)
    PART_WITHDRAWN = _for_you("Its part #{part} was closed or unlabelled.", _SEE_PART)
    REVERTING = _note("Pull request #{pull} broke the base; reverting it.")

    # Its pull request
    AWAITS_CI = _note("Waiting for CI on pull request #{pull}.")
    CI_PASSED = _note("CI passed.")
    NO_CI = _note("No CI runs here.")
    CI_NEVER_STARTED = _for_you(
        "{checks:list} never started on the pull request.",
        "Likely causes: a path or branch filter in the workflow, a renamed job, an invalid workflow file, a "
        "run that awaits approval, a check pinned to another app, Actions switched off or out of minutes, or "
        "a token that starts no workflows.",
    )
    CI_FAILS_ON_BASE = _for_you(
        "{checks:list} also fails on the untouched base, so this change is not repaired for it.",
        "Mend the base, and slopd goes on.",
    )
    CHECK_OF_FORM = _for_you(
        "{checks:list} wants {demand} for the commits. No change of files gives that, so none is tried.",
        "{fix}",
    )
    REWORDING = _note("Replacing the pull request's title or description.")
    AWAITS_FORK_CI = _note("CI failed; waiting to see whether it fails on the base too.")
    AWAITS_WORKFLOW = _note("CI failed; its workflow must end before the failed jobs can run again.")
    CI_RERUN = _note("CI failed; the failed jobs run once more, in case it was a flake.")
    DUPLICATE_RERUN = _note("The forge holds a cancelled run of CI against it, so that runs again.")
    AWAITS_PROOF = _note("Waiting for the proof: what the change does to the tests that judge it.")
    TESTS_SHOW_NOTHING = _note("The new tests pass without the change; an agent is looking at them again.")
    UNREVIEWED = _note("This change has not been reviewed.")
    REVIEW_PASSED = _note("The review approved it.")
    REVIEW_OBJECTED = _note("The review asked for changes.")
    FEEDBACK = _note("There is review feedback to address.")
    FEEDBACK_WAITS = _for_you(
        "Review feedback waits for a person.",
        "Push the changes to `{branch}`, or approve it as it is with `slopd merge {issue}`.",
    )
    BOT_FINDINGS_WAIT = _for_you(
        "A review bot has new findings, and its rounds are used up (`limits.attempts`).",
        "Read them, then approve it as it is with `slopd merge {issue}`, or run `slopd retry {issue}`.",
    )
    FINDINGS_WAIT = _for_you("Review feedback waits for a person.", "Push the changes to `{branch}`.")
    REVERT_FEEDBACK_WAITS = _for_you(
        "Review feedback waits for a person.",
        "Close the pull request, or approve it as it is with `slopd merge {issue}`.",
    )
    FEEDBACK_OVERRULED = _note("A writer approved it after the feedback.")
    READY_FOR_GATE = _note("Ready for the merge gate.")
    BASE_TOO_BUSY = _for_you(
        "The base moved during each of its last {count} runs of CI, so it is not updated again.",
        "Merge it yourself or run `slopd retry {issue}`. "
        "slopd goes on once the base has stood still for {seconds:span}.",
    )
    AWAITS_TURN = _note("Waiting its turn in the merge queue.")
    MERGING = _note("Every gate passed; merging.")
    ENQUEUED = _note("Waiting in the forge's merge queue.")
    DEQUEUED = _note("Taken out of the forge's merge queue.")
    MERGE_REFUSED = _note("The forge did not merge it.", "slopd will try again.")

    # The merge gate
    GATE_PASSED = _note("{gate:passed}")
    MERGE_NEVER = _for_you(
        'slopd merges nothing here (`merge = "never"`).', "Review and merge it on the forge."
    )
    UNWANTED = _note("The issue is closed or no longer labelled `{label}`.")
    HEAD_NOT_JUDGED = _note("The pull request's head is not the commit that slopd judged.")
    RETARGETED = _for_you(
        "The pull request now targets {base:list}.",
        "Point it at slopd's base branch again, or merge it yourself.",
    )
    DRAFT = _for_you("The pull request is a draft.", "Mark it ready for review.")
    CHECKS_FAILED = _note("CI failed: {checks:list}.")
    AWAITS_CHECKS = _note("Waiting for {checks:checks}.")
    CHANGES_REQUESTED = _for_you(
        "Changes were requested by {writers:list}.",
        "They can approve it, or a writer can dismiss their review.",
    )
    UNKNOWN_PROFILE = _for_you(
        "The label {label:list} names no profile, so the usual agent does the work.",
        "Use a profile's label{known:aside}, or add the table [agent.profiles.NAME] to slopd.toml.",
    )
    NO_AGENT_APPROVAL = _note("The reviewing agent has not approved this change.")
    APPROVAL = _for_you(
        "A writer must approve this change: {grounds:grounds}.",
        "Read pull request #{pull}, then approve it or run `slopd merge {issue}`.",
    )
    FORGE_RULES_PENDING = _note("The forge's rules for the base branch are not met yet.")
    CANNOT_REBASE = _for_you(
        "Only a rebase merge may be used, and the forge cannot rebase a branch with a resolved conflict.",
        "Rebase the branch yourself and force-push it, or allow another merge method.",
    )
    FORGE_RULES_UNMET = _for_you(
        "The forge's rules for the base branch are not met yet.",
        "See the merge box of the pull request: it may lack approvals, resolved threads or signatures.",
    )
    NO_MERGE_METHOD = _for_you(
        "The repository allows no merge method that slopd may use.",
        "Allow a merge method in the repository's settings, or change `merge_method`.",
    )
    BASE_RECOVERING = _note("The base may be recovering without the revert.")
    AWAITS_BASE_CI = _note("Waiting for CI on the base branch.")
    BEHIND = _note("The branch lacks the newest commits of the base.")
    MERGEABLE_UNKNOWN = _note("The forge has not confirmed that it merges cleanly.")

    # Merged, done or cancelled
    MERGED = _note("Pull request #{pull} is merged.", "Nothing to do.")
    REVERTED = _note(
        "Pull request #{culprit} broke the base, and #{pull} reverted it.",
        "slopd tries the issue once more when the base is green, knowing what failed.",
    )
    REVERTED_AGAIN = _for_you(
        "Pull request #{culprit} broke the base, and #{pull} reverted it. That was its second try.",
        f"Make the issue clearer, then {_AGAIN}.",
    )
    PARTS_MERGED = _note("Its parts are all merged: {parts:issues}.", "Nothing to do.")
    ALREADY_ON_BASE = _for_you("The base already has this change.", "Close the issue and its pull request.")
    CANCELLED = _note("It was cancelled by its operator; its work is kept.", f"To go on, {_AGAIN}.")
    PARENT_CANCELLED = _note("Its parent #{issue} was cancelled.", "To go on, run `slopd retry {issue}`.")
    ISSUE_CLOSED = _note("The issue was closed.", "To go on, reopen it and run `slopd retry {issue}`.")
    UNLABELLED = _note("The label `{label}` was removed.", "To go on, add it again.")
    PULL_CLOSED = _note("Pull request #{pull} was closed without merging.", f"For a new try, {_AGAIN}.")
    BRANCH_DELETED = _note("The branch `{branch}` was deleted.", f"For a new try, {_AGAIN}.")
    BASE_RECOVERED = _note("The base recovered without the revert, so the change stays.", "Nothing to do.")
    BLAME_MOVED = _note("The base is no longer red because of that merge, so it stays.", "Nothing to do.")

    # Failed
    REVERT_RED = _for_you("The revert stays red.", _MEND_BASE)
    REVERT_CONFLICTS = _for_you("The revert conflicts.", _MEND_BASE)
    REVERT_PUSHED_TO = _for_you("Somebody pushed to the revert, so it is theirs to merge.", _MEND_BASE)
    REVERT_BASE_REWRITTEN = _for_you("The base was force-pushed under the revert.", _MEND_BASE)
    BUDGET_SPENT = _failed(
        "Its budget is spent: ${spent:.2f} of ${budget:.2f}.", "Narrow the issue or raise `limits.issue_usd`"
    )
    REPAIRS_USED_UP = _failed("{counter:used_up}", "Make the issue clearer")
    REPAIRS_OF_PULL_USED_UP = _failed(
        "{counter:used_up}", "Push a fix to `{branch}` or make the issue clearer"
    )
    RETRIES_USED_UP = _failed("{counter:used_up}", "Look for the cause in `slopd logs {issue}`")
    MERGES_USED_UP = _failed("{counter:used_up}", "Merge it yourself, or mend what the forge names")
    RUN_NOT_STARTED = _failed("The `{role}` run could not start.", "Mend the cause")
    RUN_OOM_KILLED = _failed(
        "The kernel killed the `{role}` run for lack of memory; its work is kept.",
        "Find what took the memory, or raise the limit of slopd's service (`MemoryMax=`) or container",
    )
    RUN_OUT_OF_MEMORY = _failed(
        "The `{role}` run was stopped for its use of memory; its work is kept.",
        "Find what took the memory, or raise `limits.memory`",
    )
    RUN_TIMED_OUT = _failed(
        "The `{role}` run was stopped after {seconds:span}; its work is kept.",
        "See `slopd logs {issue}` or raise `agent.timeout`",
    )
    SETUP_FAILED = _failed("`setup` failed.", "Mend the `setup` command or what it needs")
    AGENT_CRASHED = _failed("The agent ended with an error and changed nothing.", "Mend the cause")
    AGENT_BLOCKED = _failed("The agent could not go on.", "Answer it in a comment")
    NOTHING_CHANGED = _failed("The agent changed nothing.", "Make the issue clearer")
    EMPTY_CHANGE = _failed("The work adds up to no change.", "Make the issue clearer")
    CANNOT_CARRY = _failed(
        "Git cannot carry what the agent left. {obstacle} It is saved as `refs/slopd/{ref}`.",
        "Make that part yourself, or say on the issue how to avoid it",
    )
    CONFLICT_LEFT = _failed(
        "Git cannot carry what the agent left. It left a conflict in {paths:list}. It is saved as "
        "`refs/slopd/{ref}`.",
        "Make that part yourself, or say on the issue how to avoid it",
    )
    NOT_AS_VERIFIED = _failed(
        "`verify` altered {paths:list}, so it did not judge the commit that would be pushed.",
        "Make `verify` check without rewriting, or ask on the issue for its output to be committed",
    )
    VERIFY_UNREPAIRED = _failed("`verify` fails, and the repair changed nothing.", "Mend the cause")
    CI_UNREPAIRED = _failed("CI fails, and the repair changed nothing.", "Mend the cause")
    EDITED_BY_A_PERSON = _failed(
        "CI fails, and the repair only proposes another {part}. A person has edited that, so it stays.",
        "Change the pull request's {part} yourself",
    )
    UNANSWERED = _failed("The agent's question had no answer for {seconds:span}.", "Answer it in a comment")
    CANNOT_SPLIT = _failed(
        "The agent wants to split work that cannot be split again.", "Split it yourself or narrow it"
    )
    TOO_MANY_PARTS = _failed(
        "The agent wants to split it into {count} issues; slopd files 1 to {most}.",
        "Split it yourself or narrow it",
    )
    LEAK = _failed("The push was stopped: {finding}", "Remove the cause")
    CONFLICT_MARKERS = _failed(
        "The push was stopped: It would add conflict markers to {paths:list}.", "Remove the cause"
    )
    PUSH_REFUSED = _failed(
        "The forge refused the push.",
        "Give the token what the forge asks for (a workflow needs the `workflow` scope)",
    )
    PULL_REFUSED = _failed("The forge refused the pull request.", "Mend the cause")
    STRANGERS_PULL = _failed(
        "Somebody without write access opened a pull request from its branch.", "Close that one"
    )
    BASE_REWRITTEN = _failed(
        "The base was force-pushed, and merging this branch would bring the dropped commits back.",
        "Close its pull request or delete its branch",
    )
    COMMITS_LOST = _failed("Its commits are gone from slopd's clone.", "Check the disk")

    def __call__(self, detail: str = "", **evidence: Any) -> "Reason":
        return Reason(self.name, _as_stored(evidence), detail)


@dataclass(frozen=True)
class Reason:
    name: str = field(metadata={"redact": False})  # of its cause
    evidence: dict[str, Any] = field(default_factory=dict, hash=False)
    detail: str = ""  # somebody else's words or output, shown as a quotation

    @property
    def cause(self) -> Cause:
        return Cause[self.name]

    def of_adopted(self) -> "Reason":
        """The same for somebody else's pull request, which its English must not call an issue."""
        return replace(self, evidence={**self.evidence, "adopted": True})


def _as_stored(value: Any) -> Any:
    """In JSON's own types, so that a reason equals itself after it was stored."""
    if isinstance(value, Mapping):
        return {key: _as_stored(item) for key, item in value.items()}
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value
