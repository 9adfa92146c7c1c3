"""Reasons: whatever waits or stops has one typed cause, with its evidence.

Each cause holds the template of its English, which `rules/core/explain.py` fills with the evidence.
"""

from slopd.model.reason.claims import OfClaim
from slopd.model.reason.ends import OfEnd
from slopd.model.reason.progress import OfProgress
from slopd.model.reason.repository import OfRepository
from slopd.model.reason.runs import OfRun
from slopd.model.reason.wording import CAUSES, GOES_ON, NEVER, Explanation, Reason, note

__all__ = ["CAUSES", "GOES_ON", "NEVER", "Cause", "Explanation", "Reason"]


class Cause(OfRepository, OfClaim, OfRun, OfProgress, OfEnd):
    """The names are stored, so renaming one needs a migration."""

    RECORDED = note("")  # by a release that stored only the English
