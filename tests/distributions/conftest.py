import jax
import pytest

_DERIVATIVE_TESTS = ("matches_autodiff", "single_precision")


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Autodiff through the costliest laws takes minutes to compile."""
    for item in items:
        entry = getattr(item, "callspec", None) and item.callspec.params.get("entry")
        costly = entry and entry.family.__name__.startswith(("Frank", "Dunn", "ZeroInflatedNeg"))
        if costly and item.originalname.endswith(_DERIVATIVE_TESTS):
            item.add_marker(pytest.mark.slow)
