"""The rule that `guards enable` offers to add, and what a person is told before it does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Self

from slopd.model.forge import RepoInfo, Required
from slopd.rules.base.proposal import Candidate, Evidence, choose, gap_of, is_open_to_choice
from slopd.rules.core.text import listing


@dataclass(frozen=True)
class Offer:
    info: RepoInfo
    candidates: tuple[Candidate, ...]
    evidence: Evidence
    checks: tuple[Required, ...]
    effects: tuple[str, str]  # in the forge's terms: what is done, and what else follows

    @classmethod
    def of(
        cls, info: RepoInfo, candidates: tuple[Candidate, ...], evidence: Evidence, effects: tuple[str, str]
    ) -> Self:
        checks = tuple(each.check for each in candidates if not each.left_out)
        return cls(info, candidates, evidence, checks, effects)

    def choosing(self, names: Sequence[str]) -> Self:
        """No names change nothing. Raises ValueError for one that would lock the repository."""
        return replace(self, checks=choose(names, self.candidates, self.evidence)) if names else self

    @property
    def choices(self) -> list[Candidate]:
        return [each for each in self.candidates if is_open_to_choice(each, self.evidence)]

    @property
    def left_out(self) -> list[Candidate]:
        others = (each for each in self.candidates if each.check not in self.checks)
        return [replace(each, left_out=each.left_out or "it was not chosen") for each in others]

    @property
    def consequences(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        base = self.info.base
        if self.left_out:
            yield "Not required:"
        for why, group in groupby(self.left_out, lambda each: each.left_out):
            yield f"- {listing((each.name for each in group), most=3)}: {why}."
        if not self.checks:
            yield "No check is known to run on every pull request, so none is proposed."
            return
        yield (
            f"{self.effects[0]}: a merge into `{base}` will need "
            f"{listing((check.name for check in self.checks), most=100)} to pass, on a branch that is "
            "up to date."
        )
        for check in self.checks:
            if found := gap_of(check, self.evidence):
                yield f"A pull request may wait for {listing([check.name])} for ever: {found.why}."
        yield self.effects[1]
