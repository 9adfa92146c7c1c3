"""Once the faults cease, each issue has ended for a true reason, or names a true step for a person."""

import re
from collections.abc import Mapping
from typing import Any

from scripts.simulation.judge.record import BOT, LABELS, Record, is_revert
from slopd.practice.threads import Issue

View = Mapping[str, Any]  # what `slopd why --json` says


def next_step(record: Record, number: int, view: View) -> str | None:
    """What the view asks of a person, if it asks anything and its reason is true."""
    repo, reason = record.repo, view["reason"]
    pull, adoptable = repo.pulls.get(view.get("pull") or number), record.adoptable.get(number)
    is_pushed_to = any(record.of("push", issue=number))
    may_be_undone = is_pushed_to or any(
        run.issue == number and (run.behaviour == "undo" or run.role == "resolve_conflict")
        for run in record.runs
    )
    if pull and adoptable and pull.author != BOT:  # a repair removes the writer's own `broken`
        may_be_undone |= "broken" in repo.git.files(record.heads[pull.head_ref][0])
    last = next((run for run in reversed(record.runs) if run.issue == number and run.role != "answer"), None)
    was_lost = any(record.of("loss"))
    pause = next(record.of("pause", "resume"), None)
    is_asking = last and last.outcome == "asked" and not any(record.of("push", issue=number, since=last.at))
    part = repo.issues[int(found[1])] if (found := re.match(r"Its part #(\d+)", reason)) else None
    steps = {
        "is paused": ("resume", was_lost or (pause and pause.kind == "pause")),
        "does not require": ("protect", not repo.rules_on(repo.default_branch)),
        "red on the base|fails on the untouched base": (
            "mend",
            "failure" in repo.outcomes(repo.tip()).values(),
        ),
        'approve this change.*merge = "approved"': ("approve", record.setting("merge") == "approved"),
        r"approve this change.*\.github": ("approve", any(p.startswith(".github") for p in view["paths"])),
        "approve this change.*major update": ("approve", adoptable and adoptable.is_major),
        "approve this change.*undo or weaken": ("approve", adoptable and may_be_undone),
        "approve this change.*cannot tell": ("approve", adoptable and is_pushed_to),
        "has a question": ("answer", was_lost or is_asking),
        "Changes were requested": ("dismiss", pull and "CHANGES_REQUESTED" in repo.verdicts(pull)),
        "feedback waits": ("satisfy", pull and (is_revert(pull) or not record.setting("address"))),
        # A commit that conflicts with the base of the moment starts no CI, and retargeting starts none.
        "never started": ("satisfy", pull and is_pushed_to and not repo.outcomes(pull.head_sha)),
        "is a draft": ("ready", pull and pull.draft),
        "now targets|It targets": ("retarget", pull and pull.base_ref != repo.default_branch),
        "cannot rebase": ("allow", not repo.allow_squash and not repo.allow_merge),
        "The base moved": ("retry", len(record.heads["main"]) > 1),
        "added by `?triager": ("vouch", record.parent_of(number)),  # its parent waits for that
        "Its part": ("finish part", part and part.state_reason != "completed"),
    }
    true = (step for words, (step, holds) in steps.items() if re.search(words, reason) and holds)
    return next(true, None) if view["needs_you"] and not view["ended"] else None


def complaint(record: Record, number: int, view: View | None) -> str | None:
    """What is wrong with an issue at rest, for which nobody has anything left to do."""
    issue = record.repo.thread(number)
    if view is None or view["status"] == "queued":
        labels = (record.setting("label"), LABELS[2])
        is_wanted = issue.state == "open" and any(map(issue.has_label, labels))
        if issue.author == BOT:
            is_wanted = issue.state == "open" and record.repo.pulls[number].base_ref == "main"
        if not is_wanted or (view and _is_true_refusal(record, number, view)):
            return None
        return f"#{number} is labelled, and " + (f"waits: {view['reason']}" if view else "slopd ignores it")
    if not view["ended"]:
        return f"#{number} is {view['status']} for good: {view['reason']} {view['next_step']}"
    if not _is_true_end(record, number, view):
        return f"#{number} is {view['status']} without cause: {view['reason']} {view['detail']}"
    return None


def _is_true_refusal(record: Record, number: int, view: View) -> bool:
    issue = record.repo.thread(number)
    if found := re.search(r"(added|edited) by `?(\w+)", view["reason"]):
        return found[2] in {*(e.actor for e in issue.events), *(e.editor for e in issue.edits)} - {"writer"}
    if found := re.match(r"It builds on #(\d+)", view["reason"]):
        return record.repo.issues[int(found[1])].state_reason != "completed"
    return False


def _is_true_end(record: Record, number: int, view: View) -> bool:
    repo, reason = record.repo, view["reason"]
    pull = repo.pulls.get(view["pull"] or 0)
    if view["status"] == "merged":
        return bool(pull and pull.merged)
    if pull and pull.merged and pull.merged_by != "writer":
        return False
    if view["status"] == "done":
        return all(_has_been(repo.issues[part], "closed") for part in view["children"])
    if view["status"] == "failed":
        own = [run for run in record.runs if run.issue == number]
        is_spoilt = any(run.behaviour != "succeed" or run.outcome != "finished" for run in own)
        return bool(is_spoilt or view["reverts"] or record.hindered & {number, None})
    if view["reverts"]:
        return True  # the base may recover, or not
    about = (number, record.parent_of(number))
    was_stopped = any(deed.kind == "stop" and deed.issue in about for deed in record.deeds)
    was_closed = any(_has_been(each, "closed") for each in (repo.thread(number), *record.pulls_of(number)))
    causes = {
        "The label": _has_been(repo.thread(number), "unlabeled"),
        "issue was closed": _has_been(repo.thread(number), "closed"),
        "without merging|branch .* deleted": pull and _has_been(pull, "closed"),
        "bot.*closed it": pull and any((e.kind, e.actor) == ("closed", BOT) for e in pull.events),
        # After a restore, any stop that the status comment shows is called a cancel.
        "was cancelled": was_stopped or (any(record.of("loss")) and was_closed),
    }
    return any(re.search(words, reason) and holds for words, holds in causes.items())


def _has_been(thread: Issue, kind: str) -> bool:
    return any(event.kind == kind for event in thread.events)
