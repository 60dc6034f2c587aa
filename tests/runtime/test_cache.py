import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import jaxcount as jc
from jaxcount.estimation.quadratic import solve_equalities
from jaxcount.runtime import compiling

SYSTEM = (
    np.array([[2.0, 1], [1, 3]]),
    np.ones(2),
    np.zeros(2, bool),
    np.zeros((0, 2)),
    np.zeros(0, bool),
)


def use_jax_cache(folder):
    jax.config.update("jax_compilation_cache_dir", folder)
    compilation_cache.reset_cache()


@pytest.fixture
def folder(tmp_path):
    before = jax.config.values["jax_compilation_cache_dir"]
    use_jax_cache(None)
    yield jc.enable_cache(tmp_path / "kernels")
    use_jax_cache(before)
    assert jc.enable_cache("off") is None


@pytest.fixture
def solve(monkeypatch):
    """Run a kernel as a new process would, and say whether it was traced."""

    def solved(scale=1.0):
        traces = []
        with monkeypatch.context() as patch:
            patch.setattr(compiling, "_executables", {})
            patch.setattr(compiling, "_cpu_options", lambda hot: traces.append(hot) or {})
            step = compiling.run(solve_equalities, (), SYSTEM[0] * scale, *SYSTEM[1:])[0]
        np.testing.assert_allclose(step * scale, [-0.4, -0.2])
        return bool(traces)

    return solved


def test_a_kernel_is_kept_privately(folder, solve):
    assert [solve(), solve(2.0)] == [True, False]
    assert folder.stat().st_mode & 0o077 == 0


def test_another_process_runs_it(folder):
    code = """
import numpy as np, jaxcount
from jaxcount.estimation.quadratic import solve_equalities
from jaxcount.runtime import compiling
jaxcount.enable_cache()
{}
system = np.eye(2), np.ones(2), np.zeros(2, bool), np.zeros((0, 2)), np.zeros(0, bool)
print(compiling.run(solve_equalities, (), *system)[0])
"""
    environment = os.environ | {"JAXCOUNT_CACHE": str(folder), "JAX_ENABLE_COMPILATION_CACHE": "0"}
    for setup in ("pass", "del compiling._cpu_options"):
        command = [sys.executable, "-c", code.format(setup)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert (done.stdout, done.stderr) == ("[-1. -1.]\n", "")


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-9], lambda b: b"", lambda b: b[:99] + b"??" + b[101:]]
)
def test_a_damaged_entry_is_replaced(folder, solve, damage):
    solve()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [solve(), solve()] == [True, False]


def test_a_cache_that_cannot_be_written_is_harmless(folder, solve):
    folder.rmdir()
    folder.write_text("a file")
    assert [solve(), solve()] == [True, True]
    with pytest.warns(jc.FitWarning, match="not used"):
        assert jc.enable_cache(folder / "below") is None


def test_the_size_is_bounded_and_other_files_stay(folder, solve):
    (folder / "old.kernel").write_bytes(bytes(2**20))
    (folder / "notes.txt").write_bytes(bytes(2**20))
    jc.enable_cache(folder, megabytes=1)
    assert [solve(), solve()] == [True, False]
    assert not (folder / "old.kernel").exists() and (folder / "notes.txt").exists()


def test_nothing_is_stored_beside_the_cache_of_jax(folder, solve, tmp_path):
    use_jax_cache(str(tmp_path / "jax"))
    assert [solve(), solve()] == [True, True]


def test_a_shared_folder_is_not_trusted(folder):
    folder.chmod(0o777)
    with pytest.warns(jc.FitWarning, match="other users"):
        assert jc.enable_cache(folder) is None


def test_code_from_outside_is_not_kept(folder):
    assert compiling.run(lambda x: x + 1, (), 1.0) == 2
    assert list(folder.iterdir()) == []
