import jax
import pytest

_DERIVATIVE_TESTS = ("matches_autodiff", "single_precision")


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Autodiff through the costliest laws takes minutes to compile, and a table or a sum by period
    for each point of a pair's sweep takes as long to run."""
    for item in items:
        entry = getattr(item, "callspec", None) and item.callspec.params.get("entry")
        name = entry.family.__name__ if entry else ""
        costly = name.startswith(("Frank", "Dunn", "ZeroInflatedNeg"))
        swept = name.startswith(("Frank", "Common")) and "[power_sum_jet" in item.name
        if swept or (costly and item.originalname.endswith(_DERIVATIVE_TESTS)):
            item.add_marker(pytest.mark.slow)
