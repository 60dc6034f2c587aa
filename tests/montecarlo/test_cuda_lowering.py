"""The kernels lower for CUDA and call nothing on the host. This says nothing of their speed."""

import re

import jax
import pytest

import jaxcount as jc
from jaxcount.runtime import batching


@pytest.fixture
def modules(monkeypatch):
    """Run batches as on an accelerator, and collect each kernel's text as lowered for CUDA."""
    run_on, texts = batching.run_on, {}

    def lowering(device, kernel, static, arguments, hot):
        assert kernel is batching.side_by_side
        with jax.enable_x64(True):
            function = jax.jit(lambda *arrays: kernel(*static, *arrays))
            if static not in texts:
                texts[static] = jax.export.export(function, platforms=["cuda"])(
                    *arguments
                ).mlir_module()
        return run_on(device, kernel, static, arguments, hot)

    monkeypatch.setattr(batching, "_on_cpu", lambda: False)
    monkeypatch.setattr(batching, "_ACCELERATOR_CHUNK", (4, 2**19))
    monkeypatch.setattr(batching, "run_on", lowering)
    return texts


def test_a_vectorised_study_lowers_and_agrees(request):
    params = [1, 0.2, 0.1, 0.2, 0.5, 0.3, 0.4, 0.2, 0.5]
    arguments = (jc.BINGARCH(), params, 400, 6, [0, 0.3])
    expected = jc.monte_carlo(*arguments, tests=[{"name": "pearson"}])
    modules = request.getfixturevalue("modules")
    found = jc.monte_carlo(*arguments, tests=[{"name": "pearson"}])
    assert {static[0].__name__ for static in modules} == {
        "simulate",
        "estimate",
        "_pearson_residuals",
    }
    for text in modules.values():
        targets = re.findall(r"custom_call @(\w+)", text)
        assert [name for name in targets if not name.startswith("cu") or "callback" in name] == []
    assert found.summary()["mse"].to_numpy() == pytest.approx(expected.summary()["mse"], rel=1e-6)
    assert found.statistics()["bootstrap"].to_numpy() == pytest.approx(
        expected.statistics()["bootstrap"]
    )
