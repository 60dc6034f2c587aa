import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxcount as jc
from jaxcount.display.tables import as_csv, as_latex, as_markdown
from jaxcount.montecarlo.config import parse
from jaxcount.montecarlo.summary import estimator_rows

MODEL = jc.BINGARCH(mean_lags=0, family="independent")


def test_a_replication_is_the_fit_of_its_series(config):
    study = jc.run_study(config)
    row = study.estimates().query("replication == 7 and alpha == 0.3").iloc[0]
    fit = MODEL.fit(study.series(7), 0.3)
    np.testing.assert_allclose(row[list(MODEL.param_names)].astype(float), fit.params, atol=1e-9)
    assert row["se_omega1"] == pytest.approx(fit.se["omega1"])


def test_the_python_call_is_the_config(config):
    params, outliers = list(config["params"].values()), jc.Outliers(0.03, 10)
    study = jc.monte_carlo(MODEL, params, 100, 24, alpha=[0, 0.3], outliers=outliers)
    pd.testing.assert_frame_equal(study.summary(), jc.run_study(config).summary())


def test_a_replication_depends_on_seed_scenario_and_number_alone(config):
    whole = jc.run_study(config).estimates()
    pd.testing.assert_frame_equal(jc.run_study(config, chunk=5).estimates(), whole)
    among = jc.run_study(config | {"n": [60, 100]}, replications=3).estimates().query("n == 100")
    np.testing.assert_array_equal(among["omega1"], whole.query("replication < 3")["omega1"])
    assert not np.isin(
        jc.run_study(config | {"seed": 1}).estimates()["omega1"], whole["omega1"]
    ).any()


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_summary_is_that_of_the_converged_rows(seed, parts):
    config = {
        "replications": 1,
        "n": 50,
        "model": {"name": "bingarch", "obs_lags": 0, "mean_lags": 0},
    }
    scenario = parse(config | {"params": {"omega1": 1e6, "omega2": 2, "delta": 0}}).scenarios[0]
    rng = np.random.default_rng(seed)
    status, theta = rng.choice([0, 0, 0, 2], 60), rng.normal([1e6, 2.5, 0], 1, (60, 3))
    se = np.where(rng.random((60, 3)) < 0.1, np.nan, 0.8)
    pieces = np.array_split(np.column_stack([status, status, theta, se]), parts)
    found = pd.DataFrame(estimator_rows(scenario.estimations[0], scenario.truth, 0.9, pieces))
    error, se = theta[status == 0] - [1e6, 2, 0], se[status == 0]
    covered = np.abs(error) <= stats.norm.ppf(0.95) * se
    expected = {
        "bias": error.mean(0),
        "variance": error.var(0, ddof=1),
        "mse": (error**2).mean(0),
        "coverage": covered.mean(0),
        "mean_se": stats.sem(error),
        "variance_se": stats.sem((error - error.mean(0)) ** 2),
        "mse_se": stats.sem(error**2),
        "coverage_se": stats.sem(covered.astype(float)),
        "failed": (status > 0).sum(),
        "no_interval": np.isnan(se).sum(0),
    }
    for column, values in expected.items():
        np.testing.assert_allclose(found[column], values, atol=1e-8, err_msg=column)


@pytest.mark.slow
def test_a_warp_speed_test_holds_its_size_and_has_power(config):
    config |= {"outliers": {"probability": [0, 0.05], "mean": 10}, "estimator": []}
    study = jc.run_study(config | {"test": [{"name": "pearson", "level": 0.1}]}, replications=400)
    size, power = study.test_summary()["rejection_rate"]
    # The critical value is estimated too, which doubles the variance.
    assert abs(size - 0.1) < 4 * np.sqrt(2 * 0.09 / 400) and power > 0.9
    assert len(study.statistics()) == 800 and study.summary().empty


def test_names_that_look_like_values_are_quoted_and_unchanged():
    names = ["007", "1e5", "NA", "TRUE", 'a "b", c', "two\nlines", "@x", "-5", "north", None]
    table = pd.DataFrame({"01": names, "n": pd.array([*range(9), None], "Int64"), "x": 0.1 + 0.2})
    text = as_csv(table)
    assert text.startswith('"01",n,x\n"007",0,0.30000000000000004\n"1e5",1,')
    assert [f"\n{cell}," in text for cell in ('"NA"', '"TRUE"', "north", "")] == [True] * 4
    read = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    assert read["01"].tolist() == [*names[:6], "'@x", "'-5", "north", ""]
    assert read["n"].tolist() == [*map(str, range(9)), ""]


def test_users_text_stays_text():
    table = pd.DataFrame({"=label": ["=1+1", r"50% | a_b \x <i>"], "x": [-1.5, np.nan]})
    assert as_csv(table).splitlines()[:2] == ["'=label,x", "'=1+1,-1.5"]
    assert r"| 50% \| a_b \\x \<i\> | - |" in as_markdown(table)
    assert r"50\% \textbar{} a\_b \textbackslash{}x \textless{}i\textgreater{} & -" in as_latex(
        table
    )
