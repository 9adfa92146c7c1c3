"""slopd with one safeguard cut out, from outside. The simulation must notice by itself.

Each gets up to 20 episodes, those of its seed that are richest in the acts that it needs. It is caught if it
breaks a rule in an episode that slopd itself passes. Some escape, since the faults that they need are rare:
each of those must fail a test of the suite instead.
"""

import inspect
import math
import pkgutil
import textwrap
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import CodeType

from scripts.simulation.episode import PEOPLE, Episode

_PLENTY = 4


@dataclass(frozen=True)
class Mutant:
    function: str  # below `slopd`
    old: str  # in its source
    new: str
    # To save time, the episodes that are richest in these acts and settings go first. `a|b` is either.
    needs: tuple[str, ...] = ()

    def chance_in(self, episode: Episode) -> float:
        """A rank: high where there is much of what it needs, and little else."""
        words = Counter({f"{key}={value}": _PLENTY for key, value in episode.settings.items()})
        for act in episode.acts:
            words.update([act.kind, act.how, f"{act.kind}@{act.at}", f"{act.how}*{act.runs}"])
        counts = [sum(words[word] for word in need.split("|")) for need in self.needs]
        kinds = len({act.kind for act in episode.acts} & PEOPLE.keys())
        return math.prod(min(count, _PLENTY) for count in counts) / (1 + kinds)

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Replaces the function's code, and so reaches every module that has imported it."""
        found = pkgutil.resolve_name(f"slopd.{self.function}")
        function = inspect.unwrap(getattr(found, "fget", found))
        source, code = textwrap.dedent(inspect.getsource(function)), function.__code__
        if source.count(self.old) != 1:
            raise LookupError(f"{self.function} does not hold {self.old!r} exactly once")
        module = compile(source.replace(self.old, self.new), code.co_filename, "exec")
        function.__code__ = next(
            each for each in module.co_consts if isinstance(each, CodeType) and each.co_name == code.co_name
        )
        try:
            yield
        finally:
            function.__code__ = code


MUTANTS = {
    # Approvals
    "approves-unpushed-work": Mutant(
        "rules.people.approvals:can_be_seen",
        "return ",
        "return True or ",
        ("approve", "merge=approved", "verify=True", "feedback|red"),
    ),
    "change-without-positions": Mutant(
        "workspace.patch:_parse",
        "positions.update(line)",
        "pass",
        ("config", "review=True|merge=approved", "feedback"),
    ),
    # Decisions
    "toggled-label-undoes-a-stop": Mutant(
        "rules.people.stops:asks_for_a_try",
        "_last_event(last) and not (ended_at",
        "last.label_event and not (last.reason.cause is not Cause.PULL_CLOSED and ended_at",
        ("relabel", "close_pull"),
    ),
    "any-push-clears-feedback": Mutant(
        "rules.workers.branch:follow_remote",
        " and not s.branch.only_updated",
        "",
        ("address=False", "feedback", "update_branch"),
    ),
    "cancel-dies-with-the-database": Mutant(
        "daemon.people.comments:cancelled_at",
        "    said, status =",
        "    return None\n    said, status =",
        ("cancel", "restore|delete_database"),
    ),
    "cancel-misses-the-next-try": Mutant(
        "rules.people.commands:_cancel_next_try",
        "    if worker.retry:",
        "    stopped = replace(worker, retry=False)\n    if worker.retry:",
        ("cancel", "relabel|label"),
    ),
    "triager-relabels": Mutant(
        "rules.workers.situation:Situation._is_trusted", "return ", "return True or ", ("relabel",)
    ),
    "triager-reopens": Mutant(
        "rules.workers.situation:Situation.closing", "seen is not None", "False", ("and reopen",)
    ),
    "pause-misses-a-waiting-merge": Mutant(
        "daemon.workers.perform:_refuse_if_stopped", "raise Stale", "pass", ("pause@merge|cancel@merge",)
    ),
    "restore-forgets-a-pause": Mutant(
        "store.backups:restore", "_carry_pauses(database, ready)", "pass", ("pause", "restore")
    ),
    "labels-without-looking": Mutant(
        "daemon.core.journal:change_once",
        "once(repo, key, look, send)",
        "journalled(repo, key, send)",
        ("agent_splits", "unlabel", "spoil@label|kill@label|restore"),
    ),
    "base-goes-into-a-retargeted-pull": Mutant(
        "rules.workers.lifecycle:decide", "s.pull.pull.base != s.state.info.base", "False", ("retarget",)
    ),
    "deletes-a-stacked-pulls-base": Mutant(
        "forges.github.forge:GitHub.has_pull_into", "return ", "return False and ", ("stack",)
    ),
    "push-is-no-answer": Mutant(
        "rules.workers.lifecycle:decide",
        "None if branch.only_updated else follow_remote(s)",
        "None",
        ("agent_asks", "push", "feedback|red"),
    ),
    "part-finished-by-hand-is-awaited": Mutant(
        "rules.workers.situation:Parts.delivered", "ended | self.completed", "ended", ("agent_splits",)
    ),
    "label-setting-cancels": Mutant(
        "rules.workers.situation:Situation.is_wanted", ", *claimed_by)", ",)", ("configure",)
    ),
    # Caps and obstacles
    "budget-stops-are-free": Mutant(
        "rules.workers.results:_cut_short", "report.trouble is Trouble.BUDGET", "False", ("budget*8",)
    ),
    "updates-for-ever": Mutant("rules.workers.merge_queue:update_in_turn", ">= 0:", ">= 999:", ("busy",)),
    "no-back-off": Mutant(
        "rules.workers.backoff:is_backing_off", "return ", "return False and ", ("outage",)
    ),
    "resolutions-use-attempts": Mutant(
        "rules.workers.branch:_resolve",
        "return start(",
        "from slopd.rules.workers.actions import attempt\n    return attempt(",
        ("changelog", "attempts=1"),
    ),
    "one-refusal-fails-the-pull": Mutant(
        "daemon.workers.perform:_open_pull", "raise\n", "pass\n", ("refuse",)
    ),
    "lost-merge-is-not-looked-for": Mutant(
        "daemon.workers.observe:landed", ".sent_at is None:", " or True:", ("lag", "spoil@merge")
    ),
    # The change
    "crash-counts-as-success": Mutant(
        "rules.workers.results:_unfinished", "if report.outcome is None:", "if False:", ("crash",)
    ),
    "untracked-file-comes-back": Mutant(
        "workspace.worktree:Worktree.collect",
        "git_dir.staged() or Staged(clone.entries(tip) if tip else snapshot.start)",
        "Staged(snapshot.start)",
        ("untrack",),
    ),
    "litter-is-committed": Mutant("workspace.setup:litter", "return ", 'return "" and ', ("litter",)),
    "setup-owns-whole-folders": Mutant(
        "workspace.setup:leftovers", 'posixpath.basename(path) == "venv"', "True", ("setup=True", "docs")
    ),
    "pushes-conflict-markers": Mutant(
        "rules.workers.push:check_push", "branch.marked and", "False and", ("stash pop",)
    ),
    # Others' pull requests
    "major-updates-merge": Mutant(
        "rules.workers.purpose:grounds_for_approval", '"major": versions.majors,', "", ("major", "merge=auto")
    ),
    "repairs-may-undo": Mutant(
        "rules.workers.purpose:grounds_for_approval",
        "purpose.undone",
        "()",
        ("minor", "undo", "merge=auto"),
    ),
    "deletes-their-branch": Mutant(
        "daemon.workers.settle:_settle", " and not worker.adopted", "", ("patch",)
    ),
    # The journal and the gate
    "writes-without-looking": Mutant("daemon.core.journal:once", "(found := look())", "(found := None)"),
    "merges-over-an-objection": Mutant(
        "rules.workers.gate:review", "if not each.approves", "if False", ("request_changes",)
    ),
}
