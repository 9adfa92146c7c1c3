"""What the terminal, the API and the board show, from the store alone. These shapes are public."""

from slopd.views.common import View, iso
from slopd.views.issues import diff, event, issue
from slopd.views.status import repo, status, watched

__all__ = ["View", "diff", "event", "iso", "issue", "repo", "status", "watched"]
