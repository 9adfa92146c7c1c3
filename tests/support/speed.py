"""What makes every test cheaper, and changes nothing that one can see."""

import functools
import gc
import os
import sys
from contextlib import suppress

from loguru._better_exceptions import ExceptionFormatter

from slopd.practice.git import BareRepo


def speed_up():
    gc.set_threshold(200_000)  # so that most of a test's objects are gone before the collector looks

    # A scenario's threads and processes wake each other all the time. If none cuts in, it takes a tenth less.
    with suppress(AttributeError, OSError):  # it needs Linux
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))

    # Each of pyenv's shims is a slow script, and each sandbox would look into them all.
    path = [folder for folder in os.environ["PATH"].split(os.pathsep) if "/.pyenv/" not in folder]
    os.environ["PATH"] = os.pathsep.join(dict.fromkeys([*path, f"{sys.base_prefix}/bin"]))

    # Each world adds a sink, for which loguru would look up all of Python's folders again.
    ExceptionFormatter._get_lib_dirs = staticmethod(functools.cache(ExceptionFormatter._get_lib_dirs))

    BareRepo._ask = _sharing_objects(BareRepo._ask)


def _sharing_objects(ask):
    """Most tests have the same few trees and files, so the forge's git reads each for the first only."""
    answers = {}

    def shared(repo, *words):
        if words[0] not in ("ls-tree", "cat-file"):
            return ask(repo, *words)
        if words not in answers:
            answers[words] = ask(repo, *words)
        return answers[words]

    return shared
