import json
import shlex
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcount as jc
from jaxcount.cli.parsing import shell_line
from jaxcount.inference.survey import survey

N = 1000


def recursive(step):
    rng, y = np.random.default_rng(0), [4]
    for _ in range(N - 1):
        y.append(step(rng, y[-1]))
    return np.array(y)


def inarch(rng, last):
    return rng.poisson(2 + 0.6 * last)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (inarch, {"model": "ingarch", "mean_lags": 0}),
        (lambda rng, last: rng.binomial(last, 0.6) + rng.poisson(2), {"model": "inar"}),
        (
            lambda rng, last: rng.poisson((4 + 0.4 * last) * rng.gamma(4, 1 / 4)),
            {"model": "ingarch", "family": "negbin", "mean_lags": 0},
        ),
        (
            lambda rng, last: rng.poisson(8) * (rng.random() < 0.7),
            {"model": "ingarch", "family": "zero-inflated-negbin", "mean_lags": 0},
        ),
        (
            lambda rng, last: rng.poisson(10 / np.sqrt(1 + last)),
            {"model": "ingarch", "link": "log", "mean_lags": 0},
        ),
    ],
)
def test_the_suggestion_suits_the_process(step, expected):
    assert survey(recursive(step)).suggestion.options == expected


def test_outliers_call_for_a_robust_fit_and_not_for_a_wider_law():
    y = recursive(inarch)
    y[::200] += 60
    robust = {"alpha": 0.3, "filter_outliers": True}
    assert survey(y).suggestion.options == {"model": "ingarch", "mean_lags": 0, **robust}


def test_a_cycle_in_dated_counts_gives_a_seasonal_lag():
    y = np.random.default_rng(0).poisson(np.resize([2, 9, 3, 3, 8, 2, 14], N))
    dated = pd.Series(y, pd.date_range("2020-01-01", periods=N))
    assert survey(dated).suggestion.options["obs_lags"] == (1, 7)


@pytest.mark.parametrize(("shape", "model"), [(1e6, "binomial-ar"), (2, "beta-binomial-ar")])
def test_a_bound_gives_a_bounded_model(shape, model):
    y = recursive(lambda rng, _: rng.binomial(9, rng.beta(shape, shape)))
    assert survey(y, 9).suggestion.options == {"model": model, "bound": 9}


def test_json_holds_the_figures_and_the_tests(cli):
    found = json.loads(cli("check", "example:us_strikes", "--json").out, parse_constant=pytest.fail)
    y = jc.datasets.load("us_strikes")["strikes"].to_numpy()
    assert found["series"]["strikes"]["variance_to_mean"] == pytest.approx(y.var() / y.mean())
    tests = {test["name"]: test["result"] for test in found["tests"]}
    assert tests["Dispersion"]["pvalue"] == pytest.approx(jc.dispersion_test(y).pvalue)
    n, x = len(y), y - y.mean()
    q = n * (n + 2) * sum((x[k:] @ x[:-k] / (x @ x)) ** 2 / (n - k) for k in range(1, 11))
    assert tests["Autocorrelation"]["statistic"] == pytest.approx(q)
    assert tests["Autocorrelation"]["pvalue"] == pytest.approx(stats.chi2.sf(q, 10))


def test_the_last_line_is_a_command_that_runs(cli, tmp_path, monkeypatch):
    def stop(model, y, **_):
        assert list(y.columns) == ["it's [red], $x"]
        raise SystemExit(0)

    y = pd.DataFrame({"none": 0, "it's [red], $x": recursive(inarch)})
    y.to_csv(path := tmp_path / "my file.csv", index=False)
    status, out, _ = cli("check", path)
    assert status == 0 and "undefined" in out and "none is constant" in out
    monkeypatch.setattr(jc.INGARCH, "fit", stop)
    program, *arguments = shlex.split(out.splitlines()[-1])
    assert (program, cli(*arguments).status) == ("jaxcount", 0)


@pytest.mark.parametrize("y", [[0] * 30, [3], [1, 2], [1, None] * 20, [0] * 99 + [1], [0, 1] * 20])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_series_get_a_result_or_a_reason(y):
    found = survey(np.array([y, y], float).T).to_dict()
    json.dumps(found, allow_nan=False)
    assert all(bool(test["result"]) != bool(test["undefined"]) for test in found["tests"])
    assert found["suggestion"]["reasons"]


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_a_shell_reads_the_command_back():
    words = ["a b", "it's", "$HOME", "\x1b[2J'é\\", "two\nlines"]
    line = shell_line(["printf", "%s|", *words])
    assert line.isprintable()
    assert subprocess.check_output(["bash", "-c", line]).decode() == "|".join([*words, ""])
