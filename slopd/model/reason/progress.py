"""Where a worker stands on its way to the merge."""

from slopd.model.reason.wording import for_you, note

_SEE_PART = "See #{part}. Once it is merged this goes on; close this issue to give it all up."


class OfProgress:
    # A worker on its way
    CLAIMED = note("Claimed.")
    CLAIMED_WITH_PULL = note("Claimed; going on with pull request #{pull}.")
    RETRYING = note("Trying again, with fresh attempts and budget.")
    FOUND_PULL = note("Going on with pull request #{pull}.")
    RESUMING_WORK = note("Going on from the work so far.")
    RUNNING = note("{role:running}")
    NEW_WORK = note("Checking the new work.")
    VERIFY_PASSED = note("`verify` passed.")
    VERIFY_ALTERS = note("`verify` altered tracked files; checking whether it does so on the base too.")
    VERIFY_FAILS_ON_BASE = for_you(
        "`verify` also fails on the untouched base, so this change is not repaired for it.",
        "Mend the base, and slopd goes on. If you mend the command, run `slopd retry {issue}`.",
    )
    APPROVAL_BEFORE_PUSH = for_you(
        "A writer must approve this change before it is pushed: {grounds:grounds}.",
        "Read it with `slopd why {issue}`, then run `slopd merge {issue}`.",
    )
    PUSHED_TO = note("Somebody pushed to the branch; going on from their commits.")
    UPDATED = note("Updated from the base.")
    QUESTION = for_you("The agent has a question.", "Reply on the issue, or on the board.")
    SPLIT = note("The agent split it into {count} parts.")
    RESUMING_PARTS = note("Going on with its parts.")
    AWAITS_PARTS = note("Split into {parts:issues}.")
    AWAITS_PARTS_IN_ORDER = note("Split into {parts:issues}, in that order.")
    PART_NEEDS_LABEL = for_you(
        "Its part #{part} stems from a sensor's text, so it waits for a person's label.",
        "Read {parts:issues}, and label each `{label}`.",
    )
    PART_ENDED = for_you("Its part #{part} has ended as {status}.", _SEE_PART)
    PART_WITHDRAWN = for_you("Its part #{part} was closed or unlabelled.", _SEE_PART)
    REVERTING = note("Pull request #{pull} broke the base; reverting it.")

    # Its pull request
    AWAITS_CI = note("Waiting for CI on pull request #{pull}.")
    CI_PASSED = note("CI passed.")
    NO_CI = note("No CI runs here.")
    CI_NEVER_STARTED = for_you(
        "{checks:list} never started on the pull request.",
        "Likely causes: a path or branch filter in the workflow, a renamed job, an invalid workflow file, a "
        "run that awaits approval, a check pinned to another app, Actions switched off or out of minutes, a "
        "token that starts no workflows, or a conflict at the time of the push. A new push starts CI again.",
    )
    CHECK_SKIPPED = for_you(
        "{checks:list} is required, and was skipped.",
        "Have it run on the pull request, stop requiring it, or merge it yourself.",
    )
    CI_FAILS_ON_BASE = for_you(
        "{checks:list} also fails on the untouched base, so this change is not repaired for it.",
        "Mend the base, and slopd goes on.",
    )
    CHECK_OF_FORM = for_you(
        "{checks:list} wants {demand} for the commits. No change of files gives that, so none is tried.",
        "{fix}",
    )
    REWORDING = note("Replacing the pull request's title or description.")
    AWAITS_FORK_CI = note("CI failed; waiting to see whether it fails on the base too.")
    AWAITS_WORKFLOW = note("CI failed; its workflow must end before the failed jobs can run again.")
    CI_RERUN = note("CI failed; the failed jobs run once more, in case it was a flake.")
    DUPLICATE_RERUN = note("The forge holds a cancelled run of CI against it, so that runs again.")
    AWAITS_PROOF = note("Waiting for the proof: what the change does to the tests that judge it.")
    TESTS_SHOW_NOTHING = note("The new tests pass without the change; an agent is looking at them again.")
    UNREVIEWED = note("This change has not been reviewed.")
    REVIEW_PASSED = note("The review approved it.")
    REVIEW_OBJECTED = note("The review asked for changes.")
    FEEDBACK = note("There is review feedback to address.")
    FEEDBACK_WAITS = for_you(
        "Review feedback waits for a person.",
        "Push the changes to `{branch}`, or approve it as it is with `slopd merge {issue}`.",
    )
    BOT_FINDINGS_WAIT = for_you(
        "A review bot has new findings, and its rounds are used up (`limits.attempts`).",
        "Read them, then approve it as it is with `slopd merge {issue}`, or run `slopd retry {issue}`.",
    )
    FINDINGS_WAIT = for_you("Review feedback waits for a person.", "Push the changes to `{branch}`.")
    REVERT_FEEDBACK_WAITS = for_you(
        "Review feedback waits for a person.",
        "Close the pull request, or approve it as it is with `slopd merge {issue}`.",
    )
    FEEDBACK_OVERRULED = note("A writer approved it after the feedback.")
    READY_FOR_GATE = note("Ready for the merge gate.")
    BASE_TOO_BUSY = for_you(
        "The base moved during each of its last {count} runs of CI, so it is not updated again.",
        "Merge it yourself or run `slopd retry {issue}`. "
        "slopd goes on once the base has stood still for {seconds:span}.",
    )
    AWAITS_TURN = note("Waiting its turn in the merge queue.")
    MERGING = note("Every gate passed; merging.")
    ENQUEUED = note("Waiting in the forge's merge queue.")
    DEQUEUED = note("Taken out of the forge's merge queue.")
    MERGE_REFUSED = note("The forge did not merge it.", "slopd will try again.")

    # The merge gate
    GATE_PASSED = note("{gate:passed}")
    MERGE_NEVER = for_you(
        'slopd merges nothing here (`merge = "never"`).', "Review and merge it on the forge."
    )
    UNWANTED = note("The issue is closed or no longer labelled `{label}`.")
    HEAD_NOT_JUDGED = note("The pull request's head is not the commit that slopd judged.")
    RETARGETED = for_you(
        "The pull request now targets {base:list}.",
        "Point it at slopd's base branch again, or merge it yourself.",
    )
    DRAFT = for_you("The pull request is a draft.", "Mark it ready for review.")
    CHECKS_FAILED = note("CI failed: {checks:list}.")
    AWAITS_CHECKS = note("Waiting for {checks:checks}.")
    CHANGES_REQUESTED = for_you(
        "Changes were requested by {writers:list}.",
        "They can approve it, or a writer can dismiss their review.",
    )
    UNKNOWN_PROFILE = for_you(
        "The label {label:list} names no profile, so the usual agent does the work.",
        "Use a profile's label{known:aside}, or add the table [agent.profiles.NAME] to slopd.toml.",
    )
    NO_AGENT_APPROVAL = note("The reviewing agent has not approved this change.")
    APPROVAL = for_you(
        "A writer must approve this change: {grounds:grounds}.",
        "Read pull request #{pull}, then run `slopd merge {issue}`.",
    )
    FORGE_RULES_PENDING = note("The forge's rules for the base branch are not met yet.")
    CANNOT_REBASE = for_you(
        "Only a rebase merge may be used, and the forge cannot rebase a branch with a resolved conflict.",
        "Rebase the branch yourself and force-push it, or allow another merge method.",
    )
    FORGE_RULES_UNMET = for_you(
        "The forge's rules for the base branch are not met yet.",
        "See the merge box of the pull request: it may lack approvals, resolved threads or signatures.",
    )
    NO_MERGE_METHOD = for_you(
        "The repository allows no merge method that slopd may use.",
        "Allow a merge method in the repository's settings, or change `merge_method`.",
    )
    BASE_RECOVERING = note("The base may be recovering without the revert.")
    AWAITS_BASE_CI = note("Waiting for CI on the base branch.")
    BEHIND = note("The branch lacks the newest commits of the base.")
    MERGEABLE_UNKNOWN = note("The forge has not confirmed that it merges cleanly.")
