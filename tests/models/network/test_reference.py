"""Fits of surveillance 1.20.3 (hhh4) and PNAR 1.7, on the data that come with those packages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxcount as jc
from experiments.networks import admissions, panel, season, table

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")]
POWER_LAW = {"weights": "power-law", "max_order": 5}
# The log-likelihood, the estimates in our order with 1 / size, and their Hessian errors.
MEASLES = {
    "basic": (
        -971.72089583,
        [0.07719043, -0.43788, -4.147421, 0.9377308, -0.689996, 0.001184455, 2.013839],
        [0.2581249, 0.1228232, 0.2657595, 0.1910547, 0.1781527, 0.004258849, 0.2854411],
    ),
    "poisson": (
        -1233.6522959,
        [0.05346152, -0.215932, -4.328877, 0.9835306, -0.7358796, 0.001622884],
        [0.2200272, 0.03241751, 0.18789, 0.1688984, 0.1544108, 0.003598735],
    ),
    "power_plain": (
        -964.99832148,
        [-0.058916, -0.467239, -2.296597, 0.968623, -0.648357, 0.002284, 6.569733, 1.914566],
        [0.273774, 0.122622, 0.23331, 0.201728, 0.185398, 0.0044529, 4.121223, 0.27312],
    ),
    "power": (
        -931.03231213,
        np.r_[
            [6.162855, -0.522323, 3.795989, 1.003643, -0.466542],
            [0.003818, 2.325776, 2.291822, 4.102137, 1.607786],
        ],
        np.r_[
            [0.855812, 0.117704, 1.237747, 0.197326, 0.176385],
            [0.004383, 0.322563, 0.501395, 1.054962, 0.230551],
        ],
    ),
}


@pytest.fixture(autouse=True)
def data_at_hand(reference):
    reference("networks/measles_counts")


def agrees(fit, loglik, estimates, errors=None):
    size = fit.params.index[: len(estimates)] == "size"
    params, se = fit.params[: len(size)], fit.se[: len(size)]
    assert fit.converged and fit.loglik == pytest.approx(loglik, abs=1e-5)
    assert_allclose(np.where(size, 1 / params, params), estimates, atol=1e-4)
    if errors is not None:
        assert_allclose(np.where(size, se / params**2, se), errors, rtol=1e-3)


def measles(name, **options):
    found, exog = panel("measles"), season(104).assign(t=range(104))
    if name == "power":
        exog = {
            "endemic": [exog, np.log(1 - found.units["vacc1.2004"])],
            "neighbours": found.offset,
        }
    options |= POWER_LAW if "power" in name else {"normalize": None}
    model = jc.EndemicEpidemic(
        found.network, "poisson" if name == "poisson" else "negbin", **options
    )
    return model, found.y, {"exog": exog, "offset": found.offset}


@pytest.mark.parametrize("name", MEASLES)
def test_measles(name):
    model, y, known = measles(name)
    agrees(model.fit(y, cov_type="hessian", **known), *MEASLES[name])


def test_measles_with_random_intercepts():
    model, y, known = measles("power", random=("endemic", "own", "neighbours"))
    fit = model.fit(y, cov_type="hessian", **known)
    fixed = [4.422602, -1.613893, 6.624286, 1.068049, -0.554892, 0.005777, 1.793501, 3.424061]
    assert_allclose(fit.params, [*fixed, 3.606399, 1 / 0.977234, 1.311758, 1.07635, 1.293923], 1e-4)
    assert_allclose(fit.se[:3], [1.946051, 0.3819676, 2.81553], rtol=1e-3)
    assert fit.dominant_eigenvalue == pytest.approx(0.8420531, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "first", "last", "expected"),
    [
        ("basic", 78, 104, [0.2021821, 0.06139151, -1.995165, 0.1422395]),
        ("power", 78, 104, [0.2038994, 0.06318245, -2.2682, 0.1453083]),
        ("basic", 65, 78, [1.102458, 0.7477739, 1.33907, 5.403861]),
        ("power", 65, 78, [1.136181, 0.7654048, 2.929147, 5.865495]),
    ],
)
def test_rolling_scores_of_measles(name, first, last, expected):
    model, y, known = measles(name)
    found = model.backtest(y, first, **known).table.query(f"period < {last}")
    rules = ["logarithmic", "ranked_probability", "dawid_sebastiani", "squared_error"]
    assert_allclose(found[rules].mean(), expected, atol=1e-4)


def test_influenza():
    flu = panel("flu_bybw")
    known = {"exog": season(416, 3).assign(t=(np.arange(416) - 208) / 100), "offset": flu.offset}
    waves = [2.163208, 2.309799, 0.439188, -0.399023, 0.276992, -0.209037]
    first = jc.EndemicEpidemic(flu.network).fit(flu.y, **known)
    agrees(first, -19365.380717, [0.432208, -0.649594, -1.839767, *waves, 0.54514, 1.374226])

    model = jc.EndemicEpidemic(flu.network, weights="power-law")
    waves = [1.794148, 2.282885, 0.500302, -0.262062, 0.399313, -0.144203]
    estimates = [0.126815, -0.652982, -1.376847, *waves, 0.496715, 2.132132, 1.317042]
    errors = [0.091756, 0.030343, 0.044699, 0.1104, 0.137995, 0.120902, 0.114036, 0.083266]
    errors += [0.079702, 0.031814, 0.100185, 0.039073]
    agrees(model.fit(flu.y, cov_type="hessian", **known), -19172.648846, estimates, errors)
    rules = ["logarithmic", "ranked_probability", "dawid_sebastiani", "squared_error"]
    found = model.backtest(flu.y, 390, **known).table[rules].mean()
    assert_allclose(found, [0.1524256, 0.06691345, -3.315444, 0.6361897], atol=1e-4)

    fit = jc.EndemicEpidemic(flu.network, weights="power-law", by_unit="endemic").fit(
        flu.y, **known
    )
    waves = [2.140847, 2.437773, 0.636989, -0.384811, 0.298814, -0.237332]
    agrees(fit, -18656.798637, [-0.82698, -1.681112, *waves, 0.583153, 2.094271, 1.139013])
    assert len(fit.at_bound) == 17


def test_burglaries(reference):
    y = pd.read_csv(reference("chicago_burglary"), index_col=0)
    network = jc.Network.from_edges(table("chicago_edges").reset_index())

    def fit(family, lags=1, cov_type="sandwich"):
        model = jc.EndemicEpidemic(network, family, normalize="receiver", lags=lags)
        return model.fit(y, cov_type=cov_type)

    estimates, errors = [-0.7873451, -1.260191, -1.134668], [0.01812457, 0.01676658, 0.02186893]
    agrees(fit("poisson", cov_type="hessian"), -57526.891018, estimates, errors)
    estimates = [-0.7903687, -1.275736, -1.120063, 0.3623427]
    errors = [0.02091008, 0.02155761, 0.02646903, 0.009430672]
    agrees(fit("negbin", cov_type="hessian"), -56047.793623, estimates, errors)
    # PNAR's parameters are the exponentials of ours.
    for lags, loglik, estimates, errors in [
        (1, -57526.891018, [0.4550513, 0.2835999, 0.3215288], [0.021603, 0.008224, 0.012544]),
        (
            2,
            -55847.299623,
            [0.320693, 0.2287444, 0.1626036, 0.207659, 0.119093],
            [0.018923, 0.0074077, 0.0076535, 0.011741, 0.01471],
        ),
    ]:
        found = fit("poisson", lags)
        agrees(found, loglik, np.log(estimates))
        assert_allclose(found.se * np.exp(found.params), errors, rtol=1e-3)


def test_every_observed_admission_after_the_first_week_adds_a_term():
    found = admissions()
    fit = jc.EndemicEpidemic(found.network).fit(found.y, exog=season(230), offset=found.offset)
    assert fit.converged and fit.nobs == found.y[1:].count().sum() == 229 * 52 - 36
