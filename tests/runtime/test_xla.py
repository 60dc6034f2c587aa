"""An untested release of XLA gets plain JAX code, which gives the same results."""

import json
import os
import subprocess
import sys

import jax
import jaxlib
import numpy as np
import pytest

import jaxcount as jc
from jaxcount.runtime import effort, loops, xla

ANALYSIS = """
import json, jaxcount as jc
model = jc.INGARCH()
y = model.simulate([2, 0.2, 0.4], 100)
fit = model.fit(y, 0.3)
print(json.dumps([y.tolist(), [*fit.params, *fit.se]]))
"""


@pytest.mark.parametrize(
    ("version", "chosen", "expected"),
    [
        ("0.10.2", "", True),
        ("0.10.2", "off", False),
        ("0.10.2.dev1", "auto", False),
        ("99.0.0", "", False),
        ("99.0.0", "on", True),
    ],
)
def test_the_version_decides_unless_the_user_does(monkeypatch, version, chosen, expected):
    monkeypatch.setattr(jaxlib, "__version__", version)
    monkeypatch.setenv("JAXCOUNT_XLA_TUNING", chosen)
    assert xla.tuning_enabled.__wrapped__() is expected


def test_an_unknown_choice_is_refused(monkeypatch):
    monkeypatch.setenv("JAXCOUNT_XLA_TUNING", "yes")
    with pytest.raises(jc.InputError, match="JAXCOUNT_XLA_TUNING"):
        xla.tuning_enabled.__wrapped__()


@pytest.mark.parametrize("tuned", [True, False])
def test_the_switch_removes_every_hint_and_option(monkeypatch, tuned):
    def kernel(x):
        doubled = loops.computed_once(lambda: x + x)
        return loops.as_one_loop(lambda x: loops.in_one_pass(x + loops.zero_from(x)))(doubled)

    for module in (loops, effort):
        monkeypatch.setattr(module, "tuning_enabled", lambda: tuned)
    text = jax.jit(kernel).lower(np.ones(3)).as_text()
    hints = ("xla_cpu_small_call", "stablehlo.reduce", "stablehlo.multiply")
    assert [hint in text for hint in hints] == [tuned] * 3
    assert text.count("inlineable") == 2 * tuned
    assert bool(effort.cpu_options.__wrapped__(effort.Effort.QUICK)) is tuned


@pytest.mark.slow
def test_the_fallback_gives_the_same_draws_and_fit(capsys):
    exec(ANALYSIS, {})
    draws, fit = json.loads(capsys.readouterr().out)
    environment = os.environ | {"JAXCOUNT_XLA_TUNING": "off"}
    printed = subprocess.check_output([sys.executable, "-c", ANALYSIS], env=environment)
    plain_draws, plain_fit = json.loads(printed)
    assert plain_draws == draws
    np.testing.assert_allclose(plain_fit, fit, rtol=1e-9)
