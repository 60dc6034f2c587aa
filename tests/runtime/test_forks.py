"""A fork either works or fails at once."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
SCRIPT = """
import multiprocessing, jax

def work():
    from jaxcount.runtime.compiling import run
    return float(run(jax.numpy.square, (), 3.0))

def in_a_fork():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            print(pool.apply_async(work).get(120))
        except RuntimeError as error:
            print(error)
"""


def printed(steps):
    return subprocess.check_output([sys.executable, "-c", SCRIPT + steps], text=True).splitlines()


def test_a_fork_works_until_the_parent_has_computed():
    steps = "import jaxcount.runtime.compiling; in_a_fork(); work(); in_a_fork(); print(work())"
    before, after, parent = printed(steps)
    assert before == parent == "9.0"
    assert "spawn" in after and "fit_many" in after


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="threads are counted in /proc")
def test_the_parent_may_have_used_jax_without_the_package():
    child, parent = printed("jax.numpy.ones(2); in_a_fork(); print(work())")
    assert "spawn" in child
    assert parent == "9.0"
