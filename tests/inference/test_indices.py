"""The dispersion and skewness tests, and the delta method behind them."""

import json
import tomllib

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import jaxcount as jc
from experiments import nik2024_examples, nik2024_tables
from jaxcount.inference.marginal import delta
from jaxcount.inference.marginal.indices import Dispersion, Process, Skewness
from jaxcount.models.sample import Data

INAR, PARAMS = jc.INAR(), (0.5, 1.5)


def binomial_paths(periods, rows=1, rho=0.5, lost=0.3, seed=0):
    """A binomial AR(1) out of 10 with mean 3, with counts missing independently."""
    rng, beta = np.random.default_rng(seed), 0.3 * (1 - rho)
    paths = [rng.binomial(10, 0.3, rows)]
    for _ in range(periods - 1):
        paths.append(rng.binomial(paths[-1], beta + rho) + rng.binomial(10 - paths[-1], beta))
    return np.where(rng.random((rows, periods)) < lost, np.nan, np.transpose(paths))


Y = binomial_paths(120)[0]


def test_the_claims_match_table_3(reference):
    table = nik2024_examples.claims(reference("wcb_claims"))
    assert_allclose(table["ours"], table["paper"], rtol=0, atol=5e-4)


def test_the_other_printed_limits_follow_from_the_printed_estimates():
    table = nik2024_examples.limits()
    assert len(table) == 24
    atol = np.where(table["example"].str.startswith("claims"), 5e-4, 3e-4)
    assert (np.abs(table["ours"] - table["paper"]) <= atol).all()


@pytest.mark.parametrize("figure", ["mean", "sd"])
def test_the_closed_forms_give_the_asymptotic_columns(figure):
    cells = nik2024_tables.published()
    assert_allclose(cells[f"{figure}_formula"], cells[f"{figure}_asymptotic"], rtol=0, atol=5.01e-4)


@pytest.mark.parametrize(("table", "n", "figures"), [(1, 100, 16), (2, 250, 32)])
def test_a_small_run_agrees_with_the_paper(table, n, figures):
    config = tomllib.loads(nik2024_tables.config(table).read_text()) | {"n": n}
    summary = jc.run_study(config, replications=300).test_summary()
    cells = nik2024_tables.compared(table, summary)
    assert len(cells) == figures and cells["z"].max() < 4


@pytest.mark.parametrize("bound", [None, 10])
def test_the_closed_forms_equal_the_delta_method(bound):
    def dispersion(m1, m2):
        return (m2 + m1 - m1**2) / (m1 * (1 - m1 / (bound or np.inf)))

    pairs = (jc.dispersion_test, dispersion), (jc.skewness_test, lambda a, b, c: c / (a * b))
    for test, function in pairs:
        closed, general = test(Y, bound, r=0.4), jc.factorial_moment_test(Y, function, bound, r=0.4)
        assert dict(closed.details) == pytest.approx(dict(general.details), rel=1e-10)
        assert (closed.statistic, closed.pvalue, *closed.critical_values) == pytest.approx(
            (general.statistic, general.pvalue, *general.critical_values), rel=1e-9
        )


@settings(max_examples=10)
@given(
    st.sampled_from([None, 2, 7]),
    *(st.floats(*span) for span in [(0.5, 1.5), (0, 0.8), (0.2, 1), (0, 0.9)]),
)
def test_the_covariance_is_the_sum_in_theorem_3_1(bound, mean, rho, tau, r):
    counts, rho = np.arange((bound or 40) + 1), round(rho, 6)
    if bound:
        pmf, beta = stats.binom.pmf(counts, bound, mean / bound), mean / bound * (1 - rho)
        kept = stats.binom.pmf(counts, counts[:, None], beta + rho)
        new = stats.binom.pmf(counts, bound - counts[:, None], beta)
    else:
        pmf = stats.poisson.pmf(counts, mean)
        kept = stats.binom.pmf(counts, counts[:, None], rho)
        new = [stats.poisson.pmf(counts, mean * (1 - rho))] * len(counts)
    step = np.array([np.convolve(a, b)[: len(counts)] for a, b in zip(kept, new, strict=True)])
    terms = np.array([[np.prod(y - np.arange(k)) for y in counts] for k in range(1, 5)], float)
    terms -= (terms @ pmf)[:, None]
    expected, joint = (terms * pmf) @ terms.T / tau, np.diag(pmf)
    for lag in range(1, 150):
        joint = joint @ step
        both = tau**2 + tau * (1 - tau) * r**lag
        expected += both / tau**2 * terms @ (joint + joint.T) @ terms.T
    factors = delta.null_factors(Process(1, mean, rho, tau, r), bound, 4)
    assert_allclose(factors.T @ factors, expected, rtol=1e-8, atol=1e-9)


def test_a_null_value_that_depends_on_the_mean_is_allowed_for():
    # m2 - m1^2 is the mean times the dispersion index less 1.
    second, index = jc.factorial_moment_test(Y, lambda _, m2: m2), jc.dispersion_test(Y)
    assert second.details["null_value"] == pytest.approx(np.nanmean(Y) ** 2)
    assert second.pvalue == pytest.approx(index.pvalue)


def test_without_a_model_the_law_is_estimated_from_the_data():
    y = binomial_paths(1000, 200).ravel()
    free = jc.factorial_moment_test(y, lambda a, b, c: c / (a * b), value=0.8, lags=60)
    law = Skewness(10).null(Process(len(y), 3, 0.5, 0.7))
    assert (free.details["sd"], free.details["bias"]) == pytest.approx((law.sd, law.bias), rel=0.1)
    mean = jc.factorial_moment_test(Y, lambda m1: jnp.log(m1), value=1, lags=0)
    error = np.nanstd(Y) / np.nanmean(Y) / np.isfinite(Y).sum() ** 0.5
    assert mean.details["sd"] == pytest.approx(error)
    assert jc.factorial_moment_test(Y, lambda m1: m1, value=3).details["lags"] > 0


def test_the_plug_in_estimates():
    seen, result = np.isfinite(Y), jc.dispersion_test(Y, 10)
    deviations, gaps = np.nan_to_num(Y - np.nanmean(Y)), seen - seen.mean()
    expected = [x[1:] @ x[:-1] / (x @ x) for x in (deviations, gaps)]
    assert [result.details[key] for key in ("rho", "r")] == pytest.approx(expected)
    assert result.details["tau"] == seen.mean()
    assert jc.dispersion_test(Y, rho="pairs").details["rho"] == jc.acf(Y).loc[1, "acf"]
    assert jc.dispersion_test(Y, 10, result.pvalue).critical_values.count(
        pytest.approx(result.statistic)
    )
    assert "binomial out of 10" in str(result) and json.dumps(result.to_dict(), allow_nan=False)


def test_estimating_rho_from_pairs_keeps_the_level_where_the_default_warns():
    paths = binomial_paths(500, 2000, rho=0.8, lost=0.4)
    default, paired = (
        np.mean(Dispersion(10, rho)(Data.whole(paths[..., None]), None).pvalue <= 0.05)
        for rho in ("mean-filled", "pairs")
    )
    assert abs(paired - 0.05) < 4 * (0.05 * 0.95 / 2000) ** 0.5 and default > 0.1
    assert "too narrow" in jc.dispersion_test(paths[0], 10).notes[0]
    assert jc.dispersion_test(binomial_paths(500, lost=0)[0], 10).notes == ()


@pytest.mark.parametrize(
    ("kind", "test"), [(Dispersion, jc.dispersion_test), (Skewness, jc.skewness_test)]
)
@pytest.mark.filterwarnings("error")
def test_a_batch_matches_single_series_and_marks_undefined_ones(kind, test):
    short = np.where(np.arange(120) < 80, Y, np.nan)
    values = np.array([Y, short, Y * 0, Y * 0 + 4, Y + 10, Y * np.nan])[..., None]
    found = kind(10)(Data(values, np.array([120, 80, 120, 120, 120, 120])), None)
    singles = [test(Y, 10), test(Y[:80], 10)]
    assert_allclose(found.statistic, [each.statistic for each in singles] + [np.nan] * 4)
    assert_allclose(found.pvalue, [each.pvalue for each in singles] + [np.nan] * 4)


def test_large_counts_do_not_cancel():
    y = np.random.default_rng(0).poisson(1e12, 400)
    assert jc.dispersion_test(y).statistic == pytest.approx(y.var() / y.mean(), rel=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.dispersion_test([0] * 9), "mean is 0"),
        (lambda: jc.skewness_test([4, None, 4], 4), "constant at 4"),
        (lambda: jc.skewness_test([0, 1, 1, 0]), "denominator is zero"),
        (lambda: jc.dispersion_test([1, 9, 2], 8), "row 2.*above the bound of 8"),
        (lambda: jc.dispersion_test([0, 1], 1), "at least 2"),
        (lambda: jc.skewness_test([0, 2], 2), "at least 3"),
        (lambda: jc.dispersion_test([1, None, 3, None, 2]), "Supply rho"),
        (lambda: jc.dispersion_test(np.ones((9, 2))), "one column"),
        (lambda: jc.dispersion_test(Y, rho=1), "strictly between"),
        (lambda: jc.dispersion_test(Y, rho="pair"), "Did you mean"),
        (lambda: jc.dispersion_test(Y, r=2), "r must be"),
        (lambda: jc.dispersion_test(Y, level=5), "level"),
        (lambda: jc.factorial_moment_test(Y, 3), "name an argument"),
        (lambda: jc.factorial_moment_test(Y, lambda a: a), "mean alone"),
        (lambda: jc.factorial_moment_test(Y, lambda a, b: np.log(b)), "jax.numpy"),
        (lambda: jc.factorial_moment_test(Y, lambda m: m[1] / m[0]), "one number"),
        (lambda: jc.factorial_moment_test(Y, lambda a, b: jnp.stack([a, b])), "one number"),
        (lambda: jc.factorial_moment_test([0, 1, 1, 0], lambda a, b: a / b), "denominator"),
        (lambda: jc.factorial_moment_test(Y, lambda a: a, lags=2), "only with value"),
        (lambda: jc.factorial_moment_test(Y, lambda a: a, value=1, r=0), "null model"),
    ],
)
def test_undefined_data_and_bad_options_are_named(call, message):
    with pytest.raises(jc.InputError, match=message):
        call()


@pytest.mark.parametrize("r", [0, 0.6, -0.3])
def test_simulated_gaps_are_the_papers_stationary_markov_chain(r):
    tau, rows = 0.6, 3000
    y = INAR.simulate(PARAMS, 100, rows, missing=jc.Missing(1 - tau, r))
    seen = np.isfinite(y)

    def agrees(by_path, expected):
        return abs(by_path.mean() - expected) < 4 * by_path.std() / rows**0.5

    assert agrees(seen[:, 0], tau) and agrees(seen.mean(1), tau)
    for lag in (1, 2, 5):
        assert agrees((seen[:, lag:] & seen[:, :-lag]).mean(1), tau**2 + tau * (1 - tau) * r**lag)
    assert agrees(np.nan_to_num(y).mean(1), tau * 3)
    assert (y == INAR.simulate(PARAMS, 100, rows))[seen].all()
