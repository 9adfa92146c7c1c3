"""Runs a test without root's way past permissions. It keeps the right to give files to another user."""

import ctypes
import functools
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

_PAST_PERMISSIONS = (1, 2, 3)  # CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH and CAP_FOWNER
_DROP_FROM_BOUNDING_SET, _VERSION_3 = 24, 0x20080522


def unprivileged(test):
    """Capabilities belong to a thread, and to the threads and processes that it starts."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        with ThreadPoolExecutor(1, initializer=drop_privileges) as thread:
            thread.submit(test, *args, **kwargs).result()

    is_root = sys.platform == "linux" and os.geteuid() == 0
    return pytest.mark.skipif(not is_root, reason="only root can make a folder of another user's")(run)


def drop_privileges():
    libc = ctypes.CDLL(None)
    header, sets = (ctypes.c_uint32 * 2)(_VERSION_3, 0), (ctypes.c_uint32 * 6)()
    assert libc.capget(header, sets) == 0
    for capability in _PAST_PERMISSIONS:
        assert libc.prctl(_DROP_FROM_BOUNDING_SET, capability, 0, 0, 0) == 0
        for place in range(3):  # effective, permitted and inheritable
            sets[place] &= ~(1 << capability)
    assert libc.capset(header, sets) == 0
