"""What makes every test cheaper."""

import functools
import gc
import os
import sys
from contextlib import suppress

from loguru._better_exceptions import ExceptionFormatter

from slopd.practice.git import BareRepo
from slopd.workspace.clone import SHA

USERS_PATH = os.environ.setdefault("TESTS_USERS_PATH", os.environ["PATH"])  # workers inherit the shorter


def speed_up():
    gc.set_threshold(200_000)  # so that most of a test's objects are gone before the collector looks

    # In batch work, a thread that wakes does not preempt another, which saves a tenth of a scenario's time.
    with suppress(AttributeError, OSError):  # it needs Linux
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))

    # Each of pyenv's shims is a slow script, and each sandbox would look into them all.
    if "/.pyenv/" in USERS_PATH:
        others = [folder for folder in USERS_PATH.split(os.pathsep) if "/.pyenv/" not in folder]
        os.environ["PATH"] = os.pathsep.join([*others, f"{sys.base_prefix}/bin"])

    # Each world adds a sink, for which loguru would look up all of Python's folders again.
    ExceptionFormatter._get_lib_dirs = staticmethod(functools.cache(ExceptionFormatter._get_lib_dirs))

    BareRepo._ask = _sharing_objects(BareRepo._ask)


def _sharing_objects(ask):
    """Most tests have the same few trees and files, so the forge's git reads each for the first only."""
    answers = {}

    def shared(repo, *words):
        if words[0] not in ("ls-tree", "cat-file") or not SHA.fullmatch(words[-1]):
            return ask(repo, *words)
        if words not in answers:
            answers[words] = ask(repo, *words)
        return answers[words]

    return shared
