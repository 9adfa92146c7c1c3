"""Why a run does not start."""

from slopd.model.reason.wording import for_operator, note


class OfRun:
    NO_SLOT = note("Waiting for a free run slot (`limits.runs`).")
    DAY_SPENT = note(
        "Today's budget of ${budget:.2f} is spent.",
        "Agents start again at 00:00 UTC, or when you raise `limits.day_usd`.",
    )
    MACHINE_LOW = for_operator(
        "The machine has less than {least:size} of {what} free, so no run starts.",
        "Free some, raise any limit on slopd's service or container, or lower `limits.min_free_{what}`.",
    )
    AGENT_MISSING = for_operator("The agent's program is missing.", "{fix}")
    AGENT_SIGNED_OUT = for_operator(
        "The agent `{agent}`{which} cannot sign in.",
        "Renew its key, token or credit. slopd tries less and less often; `slopd resume` tries at once.",
    )
    AGENT_LOGIN_HIDDEN = for_operator(
        "The agent `{agent}` cannot sign in: the sandbox hides your own login from it.", "{fix}"
    )
    AGENT_REFUSED = for_operator(
        "The agent `{agent}`{which} is refused by its provider.",
        "Check its credit, limits, plan and `model`. "
        "slopd tries less and less often; `slopd resume` tries at once.",
    )
    AGENT_FAILING = for_operator(
        "The agent `{agent}`{which} fails on one issue after another, before it has done anything.",
        "Check its program, sign-in and `model`. "
        "slopd tries less and less often; `slopd resume` tries at once.",
    )
    AGENT_LIMITED = note(
        "The agent `{agent}`{which} reached its usage limit.", "slopd tries again at {until} UTC."
    )
    AGENT_OUTAGE = note(
        "The provider of the agent `{agent}`{which} is not answering.",
        "slopd tries less and less often; `slopd resume` tries at once.",
    )
    NO_SANDBOX = for_operator("The sandbox does not work on this machine, so no run starts.", "{fix}")
    NETWORK_UNENFORCED = for_operator(
        "The repository's `network` list cannot be enforced with the sandbox off.",
        'Set `agent.sandbox = "required"`, or remove `network`.',
    )
    NO_HOST = for_operator("Waiting for a host: none is polling.", "Start `slopd worker` on one.")
    NO_HOST_SLOT = note("Waiting for a free slot on a host.")
    NO_FIT_HOST = for_operator("Waiting for a host: none is fit for a run.", "Mend one.")
    HOST_DECLINED = for_operator(
        "A host could not take the run.", "Mend that host, or stop it. slopd keeps offering the run."
    )
    TEMPORAL_DOWN = for_operator(
        "Temporal cannot be reached.", "Check the server and the [temporal] settings. slopd keeps trying."
    )
