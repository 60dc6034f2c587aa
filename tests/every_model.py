"""Every model and family, for the tests that all of them share.

Those tests fit series of one padded length with counts below 16, so each model compiles once.
"""

import numpy as np

import jaxcount as jc
from jaxcount.api.models.families import BIVARIATE, INNOVATIONS, UNIVARIATE
from jaxcount.io.options import changed
from tests.own_models import GeneralisedPoisson, Threshold

PERIODS = 512
MODELS = [
    *(jc.INGARCH(family=name) for name in UNIVARIATE),
    *(jc.BINGARCH(family=name) for name in BIVARIATE),
    *(jc.INAR(innovation=name) for name in INNOVATIONS),
    # Between them these have every innovation and every thinning.
    jc.BINAR(thinning="dependent"),
    jc.BINAR(thinning="full", innovation="independent"),
    jc.BINAR(innovation="negbin"),
    jc.BINAR(innovation="hermite"),
    jc.BINAR(4, decay="hyperbolic"),
    jc.CuBINAR(),
    jc.BinomialAR(20),
    jc.BetaBinomialAR(20),
    jc.INGARCH(link="softplus"),
    # As a user would write them.
    jc.INGARCH(family=GeneralisedPoisson()),
    jc.ObservationDriven(Threshold()),
]


def name_of(model):
    return "-".join([type(model).__name__, *map(str, changed(model).values())])


def covariates(model, periods=PERIODS):
    """What the model needs to know of the periods beforehand, as keyword arguments."""
    return {"exog": 1 + np.arange(periods) // 3 % 2} if isinstance(model, jc.CuBINAR) else {}
