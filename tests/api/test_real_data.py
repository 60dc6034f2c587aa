"""Every example and reference file fits with a suitable model."""

import numpy as np
import pytest

import jaxcount as jc

NEGBIN = jc.INGARCH(family="negbin")
EXAMPLES = {
    "nyc_cancellations": jc.BINGARCH(),
    "birdstrikes_damaging": NEGBIN,
    "birdstrikes_states": NEGBIN,
    "us_strikes": NEGBIN,
    "seattle_wet_days": jc.BetaBinomialAR(7),
    "sky_cover_los_angeles": jc.BetaBinomialAR(4),
}
REFERENCE = {
    **dict.fromkeys(["wcb_claims", "campy", "nrw_infections", "pittsburgh_burglary"], NEGBIN),
    **dict.fromkeys(["us_polio", "earthquakes", "portal_rodents", "major_hurricanes"], NEGBIN),
    "dwd_cloud_neuruppin_2023": jc.BetaBinomialAR(8),
    "price_stability": jc.BinomialAR(17),
}


def assert_fits(model, y):
    series = [y] if model._dynamics.series == 2 else [y[name] for name in y]
    for alpha in (0, 0.3):
        fits = model.fit_many(series, alpha)
        assert fits.converged.all() and np.isfinite(fits.params).all(axis=None)
        assert all(np.isfinite(fit.forecast(1).mean).all(axis=None) for fit in fits)


@pytest.mark.slow
@pytest.mark.parametrize("name", jc.datasets.names())
def test_examples(name):
    assert_fits(EXAMPLES[name], jc.datasets.load(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_files(reference, name):
    assert_fits(REFERENCE[name], jc.read_counts(reference(name)))


@pytest.mark.slow
def test_every_chicago_block_has_an_estimate_or_a_reason(reference):
    fits = jc.INGARCH().fit_many(jc.read_counts(reference("chicago_burglary")))
    assert len(fits) == 552 and np.isfinite(fits.params).all(axis=None)
    doubtful = ~fits.converged | (fits.se.isna().all(axis=1))
    assert fits.converged.mean() > 0.99 and (fits.warnings[doubtful] != "").all()


@pytest.mark.filterwarnings("ignore::jaxcount.FitWarning")
def test_the_summary_names_a_family_for_overdispersed_counts():
    y = jc.datasets.load("us_strikes")
    assert "Try family='negbin'" in " ".join(jc.INGARCH().fit(y).summary().split())
    assert "overdispersed" not in NEGBIN.fit(y).summary()
    spiked = jc.INGARCH().simulate([2, 0.2, 0.3], 120, outliers=jc.Outliers(0.03, 30))
    assert "overdispersed" not in jc.INGARCH().fit(spiked, 0.3).summary()
