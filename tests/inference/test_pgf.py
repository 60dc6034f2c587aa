import json
import tomllib
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxcount as jc
from jaxcount.inference.pgf.quadrature import Axis, Gauss
from jaxcount.inference.pgf.statistic import Pgf
from jaxcount.models.sample import Data
from jaxcount.montecarlo import config
from jaxcount.runtime.compiling import run

pytestmark = pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")

ROOT = Path(__file__).parents[2]
BPAR = jc.BINGARCH(mean_lags=0, family="common-shock")
REGIONS = ["[0,1]", "[-1,1]"]


def statistic(model, theta, y, **options):
    data = Data.whole(np.array(y, float).reshape(1, len(y), -1))
    return Pgf(**options).at(model._dynamics, np.array([theta], float), data)[0][0]


def dense(y, implied, gamma=0, region="[0,1]"):
    """By 12 Legendre nodes on panels that halve towards each end. `implied` sums the pgfs."""
    y = np.reshape(y, (len(y), -1))
    edges = np.unique(
        [0, 1, *0.5 ** np.arange(1, 9), *1 - 0.5 ** np.arange(1, np.log2(y.max()) + 3)]
    )
    nodes, weights = special.roots_sh_legendre(12)
    u = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    w = (np.diff(edges)[:, None] * weights).ravel() * u**gamma
    if region == "[-1,1]":
        u, w = np.append(u, -u), np.append(w, w)
    powers = u[:, None] ** y.T[:, None]
    if y.shape[1] == 1:
        return w @ (powers[0].sum(1) - implied(u)) ** 2 / len(y)
    return w @ (powers[0] @ powers[1].T - implied(u[:, None], u)) ** 2 @ w / len(y)


def poisson_pairs(means, phi):
    def implied(u, v):
        # The shock is split off, so that no factor overflows.
        own = [
            np.exp((x.reshape(-1, 1) - 1) * (m - phi)) for x, m in zip((u, v), means.T, strict=True)
        ]
        return own[0] @ own[1].T * np.exp(phi * (u * v - 1))

    return implied


def counts(level, shape):
    return np.random.default_rng(1).poisson(level, shape).astype(float)


def _panels(gauss, largest):
    axis = Axis.of(gauss, largest)
    return axis.panels, *jax.vmap(axis.panel)(np.arange(8))


@settings(max_examples=200)
@given(st.floats(0, 8), st.floats(0, 1), st.sampled_from([0, 0.1, 0.5, 1, 2.7, 40, 1000]))
def test_the_rule_integrates_powers_and_their_differences(digits, share, gamma):
    largest = 10**digits
    panels, u, w = run(_panels, (), Gauss.of(gamma), largest)
    u, w, power = u[:panels], w[:panels], round((2 * largest + 1) ** share) - 1
    assert_allclose(np.sum(w * u**power), 1 / (power + gamma + 1), rtol=1e-6)
    exact = 24 / np.prod(power + gamma + np.arange(1.0, 6))
    assert_allclose(np.sum(w * u**power * (1 - u) ** 4), exact, rtol=1e-4)


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("gamma", [0, 1.5])
@pytest.mark.parametrize("levels", [(5, 5), (500, 500), (1e5, 1e5), (5, 1e5)])
def test_bpar_agrees_with_dense_quadrature(levels, gamma, region):
    y, omega, phi = counts(levels, (30, 2)), 0.6 * np.array(levels), 0.2 * min(levels)
    theta = [omega[0], 0.4, 0, omega[1], 0.01, 0.39, phi]
    expected = dense(y, poisson_pairs(omega + y @ [[0.4, 0.01], [0, 0.39]], phi), gamma, region)
    assert_allclose(statistic(BPAR, theta, y, gamma=gamma, region=region), expected, rtol=1e-5)


@pytest.mark.parametrize("region", REGIONS)
def test_binar_is_the_papers_formula(region):
    """Chances above a half make a parent's pgf negative near -1."""
    y, theta = counts(5, (30, 2)), [0.7, 0.1, 0.2, 0.6, 2, 1.5, 0.5]

    def implied(u, v):
        first, second = (0.3 + 0.7 * u) * (0.8 + 0.2 * v), (0.9 + 0.1 * u) * (0.4 + 0.6 * v)
        arrivals = np.exp(2 * (u - 1) + 1.5 * (v - 1) + 0.5 * (u - 1) * (v - 1))
        return arrivals * sum(first**i * second**j for i, j in y)

    found = statistic(jc.BINAR(thinning="full"), theta, y, region=region)
    assert_allclose(found, dense(y, implied, region=region), rtol=1e-6)


@pytest.mark.parametrize(("level", "tolerance"), [(5, 1e-6), (500, 1e-5), (1e5, 1e-4)])
def test_inar_with_large_counts(level, tolerance):
    y = counts(level, 30)

    def implied(u):
        return np.exp(y[:, None] * np.log1p(0.4 * (u - 1)) + 0.6 * level * (u - 1)).sum(0)

    assert_allclose(statistic(jc.INAR(), [0.4, 0.6 * level], y), dense(y, implied), rtol=tolerance)


@pytest.mark.parametrize("missing", [[7, 15, 16], [1, 7], [7, 29]])
def test_a_second_order_model_leaves_out_what_it_cannot_predict(missing):
    y = counts(5, 30)
    y[missing] = np.nan
    used = [t for t in range(2, 30) if not np.isnan(y[t - 2 : t + 1]).any()]
    ends = not {1, 29} & set(missing)

    def implied(u):
        arrivals = (1 + 2 * (1 - u) / 3) ** -3
        laws = used + [30] * ends
        return arrivals * sum(
            (0.4 + 0.6 * u) ** y[t - 1] * (0.9 + 0.1 * u) ** y[t - 2] for t in laws
        )

    found = statistic(jc.INAR(2, "negbin"), [0.6, 0.1, 2, 3], y, region="[-1,1]")
    assert_allclose(found, dense(y[used + [1] * ends], implied, region="[-1,1]"), rtol=1e-6)


def test_past_means_with_missing_counts():
    y, means = counts(5, (30, 2)), []
    y[4, 0] = y[9] = np.nan
    mean = np.nanmean(y, axis=0)
    for row in y:
        means.append(mean)
        mean = [2, 1] + [0.2, 0.3] * mean + [[0.3, 0.1], [0.2, 0.2]] @ np.where(row >= 0, row, mean)
    used, theta = ~np.isnan(y).any(1), [2, 0.2, 0.3, 0.1, 1, 0.3, 0.2, 0.2, 0.5]
    expected = dense(y[used], poisson_pairs(np.array(means)[used], 0.5))
    assert_allclose(statistic(jc.BINGARCH(family="common-shock"), theta, y), expected, rtol=1e-6)


@pytest.mark.parametrize("region", REGIONS)
def test_a_bounded_model_has_a_closed_form(region):
    y, k = np.random.default_rng(1).binomial(8, 0.4, 30), np.arange(9)
    pmfs = [np.convolve(stats.binom.pmf(k, m, 0.7), stats.binom.pmf(k, 8 - m, 0.2))[:9] for m in y]
    gaps, powers = np.bincount(y, minlength=9) - np.sum(pmfs, axis=0), k[:, None] + k
    integrals = (1 + (region == "[-1,1]") * (-1) ** powers) / (powers + 1.5)
    found = statistic(jc.BinomialAR(8), [0.4, 0.5], y, gamma=0.5, region=region)
    assert_allclose(found, gaps @ integrals @ gaps / 30, rtol=1e-6)


def test_a_series_has_the_same_statistic_in_any_batch():
    ys, thetas = counts([[5], [1e4]], (2, 30)), np.array([[0.4, 3], [0.4, 6e3]])
    together = Pgf().at(jc.INAR()._dynamics, thetas, Data.whole(ys[..., None]))[0]
    assert_allclose(together, list(map(statistic, [jc.INAR()] * 2, thetas, ys)), rtol=1e-12)


def test_the_published_statistic(reference):
    claims = pd.read_csv(reference("wcb_claims"))[["soft_tissue", "dermatitis"]]
    test = jc.pgf_test(jc.BINAR().fit(claims, method="cls"), 99)
    assert test.statistic == pytest.approx(8.618e-4, abs=5e-8)
    assert not test.reject


@pytest.fixture(scope="module")
def fit():
    return jc.INAR().fit(counts(3, 100), method="cls")


def test_the_result(fit):
    test = jc.pgf_test(fit, 99, seed=1, level=0.1)
    assert test == jc.pgf_test(fit, 99, seed=1, level=0.1)
    assert test.critical_values != jc.pgf_test(fit, 99, seed=2, level=0.1).critical_values
    assert test.reject == (test.statistic > test.critical_values[1])
    assert "the counts follow INAR(" in str(test)
    details = {"gamma": 0, "region": "[0,1]", "periods": 100, "bootstrap": 99, "failed": 0}
    assert json.loads(json.dumps(test.to_dict()))["details"] == details


@pytest.mark.slow
def test_a_summed_pgf_is_doubted_below_zero():
    model, theta = jc.BINGARCH(mean_lags=0, family="frank-poisson"), (1, 0.2, 0.1, 1, 0.1, 0.2, 2)
    fit = model.fix(model.simulate(theta, 60), theta)
    assert "inaccurate" in str(jc.pgf_test(fit, 2, region="[-1,1]"))
    assert "inaccurate" not in str(jc.pgf_test(fit, 2))


def test_overdispersion_is_rejected():
    y = np.random.default_rng(1).negative_binomial(1, 0.25, 100)
    assert jc.pgf_test(jc.INAR().fit(y, method="cls"), 99).pvalue == 0.01


def test_size_at_warp_speed():
    """The limits are 3.5 standard errors, with the noise of the critical value."""
    design = {"model": "inar", "params": {"a": 0.4, "lambda": 2}, "n": 100, "replications": 150}
    test = {"name": "pgf", "method": "cls", "level": 0.5}
    assert 0.3 < jc.run_study(design | {"test": test}).test_summary()["rejection_rate"][0] < 0.7


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gamma": -1}, "gamma must be"),
        ({"region": (0, 1)}, "region must be one of"),
        ({"level": 5}, "level must be"),
        ({"bootstrap": 0}, "number of bootstrap replications"),
        ({"fit": [1, 2]}, "result of a model's fit"),
    ],
)
def test_bad_options(fit, options, words):
    with pytest.raises(jc.InputError, match=words):
        jc.pgf_test(**{"fit": fit, **options})


def test_undefined_on_zeros():
    zeros = jc.INAR().fit(np.zeros(100), method="cls")
    with pytest.raises(jc.InputError, match=r"undefined.*zero throughout"):
        jc.pgf_test(zeros)


def test_no_statistic_without_a_complete_period():
    y = counts(5, (30, 2))
    y[::2, 0] = y[1::2, 1] = np.nan
    theta = [2, 0.2, 0.3, 0.1, 1, 0.3, 0.2, 0.2, 0.5]
    assert np.isnan(statistic(jc.BINGARCH(family="common-shock"), theta, y))


@pytest.mark.parametrize("table", [1, 2, 3, 4])
def test_the_configs_cover_the_published_cells(table):
    text = (ROOT / "configs" / f"hudecova2021_table{table}.toml").read_text()
    cells = {
        (table, each.columns["scenario"], each.columns["n"], level)
        for each in config.parse(tomllib.loads(text)).scenarios
        for level in each.testings[0].levels
    }
    published = pd.read_csv(ROOT / "experiments" / "published" / "hudecova2021.csv")
    assert cells == {row[:4] for row in published.itertuples(index=False) if row.table == table}
