"""Why a whole repository stands still, and the errors that cut a step short."""

from slopd.model.reason.wording import NEVER, for_operator, for_you, note


class OfRepository:
    # A repository
    PAUSED = for_operator("The repository is paused.", "Run `slopd resume`.")
    DEGRADED = for_operator(
        "Three workers failed within 10 minutes, so claims pause for 10 minutes.",
        "Look for a common cause in `slopd status`. `slopd resume` ends the pause.",
    )
    BASE_RED = for_you("CI is red on the base branch{failing:aside}.", "slopd goes on once it is green.")
    LOW_QUOTA = note("The forge's hourly quota is nearly spent; what is left goes to work in flight.")
    GUARD_UNCHECKED = note("The base branch's protection has not been checked yet.")
    GUARD_HOLDS = note("`{base}` requires up-to-date branches and {checks:list}.")
    GUARD_HOLDS_ON_CHECKS = note("`{base}` requires {checks:list}, and slopd keeps its branches up to date.")
    GUARD_NOT_IN_PLAN = for_operator(
        "This repository's plan has no branch protection.",
        f"Make it public, upgrade the plan, or {NEVER}.",
    )
    GUARD_HIDDEN = for_operator(
        "The protection of `{base}` is hidden from this token.",
        "Use a token that may read the repository's administration, or have an admin run `slopd guards "
        "enable`, which adds a ruleset that every token can read.",
    )
    GUARD_OFF = for_operator(
        "`{base}` does not require {missing:rules} before a merge.", f"Run `slopd guards enable`, or {NEVER}."
    )
    UNMEETABLE = for_operator("Nothing of slopd's could merge: {problem}.", "{fix}")
    ARCHIVED = for_you(
        "The repository is archived, so nothing can be pushed to it.",
        "Unarchive it, or take it out of the settings.",
    )
    NO_WRITERS = for_operator(
        "The forge does not say who may write to an organisation's repository, so nothing is claimed.",
        'List those who may direct slopd as `writers = ["login"]` in its entry in slopd.toml.',
    )
    CANNOT_PUSH = for_operator(
        "The token may not push, so no agent starts.",
        "Give `{login}` write access, and the token the scopes that `slopd doctor` names.",
    )
    CYCLE_HANGS = note("Its cycle has not ended.", "A first clone can take that long. If not, restart slopd.")

    # An error
    FORGE_FAILED = note("{error}", "slopd tries again next cycle.")
    FORGE_REFUSED = for_operator(
        "{error}", "Check the repository's name, and that the token may write to it."
    )
    RATE_LIMITED = note("{error}", "slopd goes on by itself when the limit is lifted.")
    NO_TOKEN_YET = note(
        "`gh` gives no token. Its keyring may be locked until you log in.",
        "slopd asks again each cycle. If it lasts, run `gh auth login`, or put `GITHUB_TOKEN` in slopd.env.",
    )
    UNAUTHORIZED = for_operator("{error}", "{fix}")
    APP_REJECTED = for_operator("{error}", "Check that the key belongs to the App in `GITHUB_APP_ID`.")
    NO_REPOSITORY = for_operator("{error}", "{fix}")
    UNTRUSTED_CERTIFICATE = for_operator("The certificate of {host} is not trusted: {problem}.", "{fix}")
    GIT_FAILED = note("Git failed: {error}.", "slopd tries again next cycle.")
    KEEPS_FAILING = for_operator(
        "The same request keeps failing. {error}",
        "See whether the forge has an outage, and what the token may do. slopd tries again, ever less often.",
    )
    STALE = note("A command changed it meanwhile.")
    UNEXPECTED_ERROR = for_operator(
        "slopd hit an error: {error}.", "It tries again next cycle; see `slopd logs`."
    )
