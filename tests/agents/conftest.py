import time

import pytest


@pytest.fixture
def local_zone():
    """Nine hours east of UTC, so that a local time taken for UTC shows."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        yield "JST-9"
    time.tzset()
