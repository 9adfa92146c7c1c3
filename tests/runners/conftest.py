import uuid

import pytest


@pytest.fixture
def marker():
    """Unique, so that a test can only ever reap what it started."""
    return f"test-{uuid.uuid4().hex}"
