import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import signal, stats

import jaxcount as jc
from experiments import wang2024_tables
from jaxcount.distributions.sampling.uniform import open_uniforms
from jaxcount.inference.bivariate_dispersion.statistic import (
    BivariateDispersion,
    JointDispersion,
    Null,
)
from jaxcount.models.sample import Data
from jaxcount.montecarlo import config
from jaxcount.runtime.compiling import run

TESTS = (jc.bivariate_dispersion_test, jc.joint_dispersion_test)
PARAMS = {"a11": 0.2, "a22": 0.5, "lambda1": 0.9, "lambda2": 0.7, "phi": 0.5}


def pairs(n):
    rng = np.random.default_rng(0)
    return 1.0 * rng.poisson([2, 3], (n, 2)) + rng.poisson(1, (n, 1))


def indices(moments):
    """The Loukas-Kemp index and the two univariate ones, from raw moments."""
    x, y, xx, yy, xy = moments
    cross = (xy - x * y) ** 2
    both = (y * (xx - x**2) - 2 * cross + x * (yy - y**2)) / (x * y - cross)
    return both, (xx - x**2) / x, (yy - y**2) / y


def jacobian(moments):
    return jnp.stack(jax.jacfwd(indices)(moments))


def long_run_moments(a11, a22, lambda1, lambda2, phi, size=22):
    """The raw moments and their long-run covariance, from the chain's transition probabilities."""
    k = np.arange(size)
    own = np.outer(stats.poisson.pmf(k, lambda1 - phi), stats.poisson.pmf(k, lambda2 - phi))
    arrivals = signal.convolve2d(own, np.diag(stats.poisson.pmf(k, phi)))[:size, :size]
    first, second = (stats.binom.pmf(k, k[:, None], a) for a in (a11, a22))

    def onward(table):
        return signal.convolve2d(first.T @ table @ second, arrivals)[:size, :size]

    law = arrivals
    for _ in range(45):
        law = onward(law)
    x, y = np.meshgrid(k, k, indexing="ij")
    terms = np.array([x, y, x * x, y * y, x * y])
    mean = (terms * law).sum((1, 2))
    centred = terms - mean[:, None, None]
    tables, lagged = centred * law, []
    for _ in range(40):
        lagged.append(np.einsum("ixy,jxy->ij", tables, centred))
        tables = np.array([onward(table) for table in tables])
    return mean, sum(lagged) + sum(lagged).T - lagged[0]


def test_closed_forms_are_the_delta_method():
    mean, covariance = long_run_moments(**PARAMS)
    slopes = run(jacobian, (), mean)
    expected, null = slopes @ covariance @ slopes.T, Null.at(PARAMS)
    own, cross = null.joint_covariance
    assert null.index_variance.item() == pytest.approx(expected[0, 0], rel=1e-7)
    assert own.ravel() == pytest.approx(expected.diagonal()[1:], rel=1e-7)
    assert cross.item() == pytest.approx(expected[1, 2], rel=1e-7)

    y = pairs(200)
    both, *each = indices([*y.mean(0), *(y**2).mean(0), y.prod(1).mean()])
    excess = np.array(each) - 1
    distance = 200 * excess @ np.linalg.solve(expected[1:, 1:], excess)
    bivariate, joint = (test(y, params=PARAMS) for test in TESTS)
    assert bivariate.statistic == pytest.approx(both)
    assert bivariate.pvalue == pytest.approx(
        2 * stats.norm.sf(abs(both - 2), scale=np.sqrt(expected[0, 0] / 200))
    )
    assert (joint.statistic, joint.pvalue) == pytest.approx((distance, stats.chi2.sf(distance, 2)))


def test_the_schiphol_limit():
    # The paper prints the bivariate Poisson parameters of the counts, not of the innovations.
    a, shared, own = np.array([0.0769, 0.0867]), 0.27, np.array([7.0187, 1.2265])
    params = [*a, *((own + shared) * (1 - a)), shared * (1 - a.prod())]
    limits = jc.bivariate_dispersion_test(pairs(365), params=params).critical_values
    assert limits == pytest.approx((2 - 0.2086, 2 + 0.2086), abs=5e-5)


def test_the_plug_in_is_the_model_with_the_samples_moments():
    y = pairs(201)
    y = y[1:] + y[:-1]
    centred = y - y.mean(0)
    a = (centred[1:] * centred[:-1]).sum(0) / (centred**2).sum(0)
    for iid, lagged in ((False, a), (True, 0 * a)):
        phi = centred.prod(1).mean() * (1 - lagged.prod())
        params = [*lagged, *(y.mean(0) * (1 - lagged)), phi]
        for test in TESTS:
            assert test(y, iid=iid).pvalue == pytest.approx(test(y, params=params).pvalue)


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=5, max_size=30))
def test_verdicts_match_the_limits_and_ignore_order(rows):
    y = np.array(rows)
    for test in TESTS:
        try:
            result = test(y)
        except jc.InputError as error:
            assume("undefined" not in str(error))
            raise
        lower, upper = result.critical_values
        assert result.reject == (not lower < result.statistic < upper)
        assert test(y[::-1, ::-1]).pvalue == pytest.approx(result.pvalue)
    assert result.statistic >= 0


def test_capping_keeps_strong_overdispersion_in_sight():
    rng = np.random.default_rng(0)
    y = 1.0 * rng.poisson(rng.gamma(1, 1, (300, 1)) * [0.2, 30])
    assert JointDispersion(capped=False)(Data.whole(y[None]), None).statistic < 0
    for test in TESTS:
        assert test(y).pvalue < 1e-10 and "covariance" in test(y).notes[0]


def test_missing_counts():
    y = pairs(100)
    y[[3, 50], [0, 1]] = np.nan
    for test in TESTS:
        assert test(y, iid=True).pvalue == pytest.approx(
            test(np.delete(y, [3, 50], 0), iid=True).pvalue
        )
        assert test(y[3:51]).pvalue == pytest.approx(test(y[4:50]).pvalue)
        with pytest.raises(jc.InputError, match="bootstrap version"):
            test(y)
    outcome = BivariateDispersion()(Data.whole(y[None]), None)
    assert np.isfinite(outcome.statistic) and np.isnan(outcome.pvalue)


def test_the_bootstrap_draws_from_the_fit_with_its_gaps():
    y = pairs(120)
    y[40:100, 0] = np.nan
    fit = jc.BINGARCH(0, 0, "independent").fix(y, [3, 4])
    independent = np.random.default_rng(1).poisson([3, 4], (20_000, 120, 2)) + 0 * y
    for test, kind in zip(TESTS, (BivariateDispersion, JointDispersion), strict=True):
        result = test(fit, 0.2, bootstrap=3999)
        draws = kind()(Data.whole(independent), None).statistic
        lower, upper = result.critical_values
        assert np.mean((draws < lower) | (draws > upper)) == pytest.approx(0.2, abs=0.028)
        assert result.details["bootstrap"] == 3999 and "BINGARCH" in result.null
        with pytest.raises(jc.InputError, match="leave out"):
            test(fit, iid=True)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([[0, 1], [0, 2], [0, 4]], {}, "the mean is 0"),
        ([[1, 3], [2, 3], [4, 3]], {}, "constant at 3"),
        ([[0, 0], [2, 2], [2, 2], [0, 0]], {"iid": True}, "denominator is zero"),
        ([[0, 1], [1, 2]], {}, "needs 3 periods"),
        ([1, 2, 3], {}, "two columns"),
        (pairs(9), {"level": 1}, "level"),
        (pairs(9), {"iid": "yes"}, "true or false"),
        (pairs(9), {"bootstrap": 99}, "pass a fit"),
        (pairs(9), {"params": PARAMS, "iid": True}, "must be 0"),
        (pairs(9), {"params": PARAMS | {"phi": 0.8}}, "phi below"),
        (pairs(9), {"params": {"a11": 0.1}}, "lacks"),
    ],
)
def test_refusals(test, y, options, message):
    with pytest.raises(jc.InputError, match=message):
        test(y, **options)


def test_a_study_keeps_the_standard_error(tmp_path):
    tests = [{"name": "joint-dispersion"}, {"name": "bivariate-dispersion"}]
    jc.monte_carlo(jc.BINAR(), PARAMS, 100, 200, tests=tests, out=tmp_path)
    study = jc.load_study(tmp_path)
    rows, result = study.statistics(), jc.bivariate_dispersion_test(study.series(7))
    assert rows.loc[207, ["statistic", "pvalue", "standard_error"]].tolist() == pytest.approx(
        [result.statistic, result.pvalue, result.details["standard_error"]]
    )
    assert study.test_summary()["mean_standard_error"].tolist() == pytest.approx(
        [np.nan, rows["standard_error"].mean()], nan_ok=True
    )
    lines = (tmp_path / "statistics.csv").read_text().splitlines()
    assert len({line.count(",") for line in lines}) == 1


def test_a_small_run_agrees_with_tables_2_and_3():
    described = {table: config.read(wang2024_tables.config(table)) for table in (1, 2, 3, 4)}
    assert [len(config.parse(each).scenarios) for each in described.values()] == [40, 25, 25, 20]
    summary = jc.run_study(described[2] | {"n": 100}, replications=2000).test_summary()
    sizes, errors = (wang2024_tables.compared(table, summary) for table in (2, 3))
    assert sizes["agrees"].sum() == 10
    # The paper's plug-in column fits the standard error at the mean estimates, not its mean.
    assert errors.query("figure != 'plug-in'")["agrees"].sum() == 15


def both_streams(seed):
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    # Not through `minval`, whose rounding differs between versions of JAX.
    theirs = jnp.maximum(jax.random.uniform(key, (128, 13), jnp.float64), 2.0**-54)
    return open_uniforms(key, (128, 13)), theirs


@given(st.tuples(st.integers(0, 2**32 - 1), st.integers(0, 2**32 - 1)))
def test_the_simulators_uniforms_are_those_of_jax(seed):
    np.testing.assert_array_equal(*run(both_streams, (), np.array(seed, np.uint32)))
