import pytest


@pytest.fixture
def config():
    """A study whose kernel compiles quickly."""
    return {
        "replications": 24,
        "n": 100,
        "model": {"name": "bingarch", "mean_lags": 0, "family": "independent"},
        "params": {"omega1": 1, "b11": 0.3, "b12": 0.1, "omega2": 2, "b21": 0.2, "b22": 0.4},
        "outliers": {"probability": 0.03, "mean": 10},
        "estimator": [{"alpha": [0, 0.3]}],
    }
