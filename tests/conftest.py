import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# No deadline, because the first example of a property may pay for a compilation.
settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def is_known_to_xla(flag):
    """XLA drops flags now and then, and aborts on one that it does not know."""
    probe = [sys.executable, "-c", "import jax; jax.devices()"]
    environment = os.environ | {"XLA_FLAGS": flag}
    return subprocess.run(probe, env=environment, capture_output=True, check=False).returncode == 0


def pytest_configure(config):
    """Let the workers, and the processes that tests start, share their compilations."""
    # The kernel cache is on by default, and the user's folder is not for tests.
    os.environ["JAXCOUNT_CACHE"] = "off"
    # For the tests' own jitted references. The library sets these for its kernels itself.
    if "XLA_FLAGS" not in os.environ:
        flags = ("--xla_backend_optimization_level=1", "--xla_cpu_use_fusion_emitters=false")
        os.environ["XLA_FLAGS"] = " ".join(filter(is_known_to_xla, flags))
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="jaxcount-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder.name
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"


@pytest.fixture(scope="session", autouse=True)
def steady_runtime():
    """What is compiled does not depend on the clock, and so on how busy the machine is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxcount.runtime.compiling._has_spare_core", lambda: False)
        patch.setattr("jaxcount.runtime.effort._SECONDS", (math.inf, math.inf))
        yield


@pytest.fixture(scope="session", autouse=True)
def strict_ranks():
    """Refuse implicit rank promotion, in kernels too. Gives the settings that this replaces."""
    import jax

    from jaxcount.runtime import settings

    name = "jax_numpy_rank_promotion"
    jax.config.update(name, "raise")
    replaced = {table: getattr(settings, table) for table in ("_KERNELS", "_PERMISSIVE")}
    with pytest.MonkeyPatch.context() as patch:
        for table, values in replaced.items():
            patch.setattr(settings, table, values | {name: "raise"})
        yield replaced


@pytest.fixture
def lenient_ranks(strict_ranks, monkeypatch):
    """Kernels promote ranks, as they do for users, whose own laws may rely on it."""
    for table, values in strict_ranks.items():
        monkeypatch.setattr(f"jaxcount.runtime.settings.{table}", values)


@pytest.fixture(scope="session")
def reference():
    """Look up, by name, a CSV file of reference data that the project may not ship."""

    def path(name):
        folder = os.environ.get("JAXCOUNT_REFERENCE_DATA")
        if not folder:
            pytest.skip("JAXCOUNT_REFERENCE_DATA is unset")
        return Path(folder) / f"{name}.csv"

    return path
