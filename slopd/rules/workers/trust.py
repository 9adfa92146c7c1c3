"""Only people with write access direct slopd."""

from collections.abc import Collection, Sequence

from slopd.model.forge import Edit, IssueEvent, IssueText, RepoInfo
from slopd.model.reason import Cause, Reason
from slopd.settings.schema import RepoSettings


def last_labelling(events: Sequence[IssueEvent], label: str) -> IssueEvent | None:
    """The event that put the label there, unless it has been taken off since."""
    about = [
        e
        for e in events
        if e.kind in ("labeled", "unlabeled") and (e.label or "").casefold() == label.casefold()
    ]
    last = max(about, key=lambda event: (event.at, event.id), default=None)
    return last if last and last.kind == "labeled" else None


def edits_since(labelling: IssueEvent, events: Sequence[IssueEvent], text: IssueText) -> list[Edit]:
    """The forge's times are whole seconds. An edit in the second of the label may have come after it."""
    renames = [
        Edit(e.actor, e.at)
        for e in events
        if e.kind == "renamed" and (e.at, e.id) > (labelling.at, labelling.id)
    ]
    return renames + [edit for edit in text.edits if edit.at >= labelling.at]


def trusted_labelling(
    label: str, events: Sequence[IssueEvent], text: IssueText, writers: Collection[str]
) -> IssueEvent | Reason:
    """A writer's, if only writers have edited the issue since."""
    if (labelling := last_labelling(events, label)) is None:
        return Cause.UNKNOWN_LABELLER(label=label)
    if labelling.actor not in writers:
        return Cause.UNTRUSTED_LABELLER(label=label, login=labelling.actor)
    for edit in edits_since(labelling, events, text):
        if edit.editor not in writers:
            return Cause.UNTRUSTED_EDIT(label=label, login=edit.editor)
    return labelling


def may_be_writer(login: str, account: str, info: RepoInfo, config: RepoSettings) -> bool:
    """Whether the forge's yes counts. A listed bot directs nothing, whatever access it has."""
    is_listed = login.casefold() in map(str.casefold, (account, *config.writers))
    return not config.is_listed_bot(login) and (info.abilities.tells_writers or is_listed)


def is_own_app(login: str, account: str) -> bool:
    """slopd labels only for a person with access to it, and an App's account has no permission to look up."""
    return login == account and login.endswith("[bot]")
