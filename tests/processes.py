"""Real processes for tests."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager


@contextmanager
def start(*arguments, **environment):
    """A Python process, which is killed afterwards."""
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, env=os.environ | environment) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline, "the processes made no progress"
        time.sleep(0.005)
