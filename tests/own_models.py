"""Laws and recursions as users would write them, from the public names alone."""

import jax.numpy as jnp
from jax.scipy.special import gammaln

import jaxcount as jc


class GeneralisedPoisson(jc.Distribution):
    parameters = (jc.Parameter("spread", lower=0.0, upper=0.9, start=0.1),)

    def log_pmf(self, count, mean, spread):
        rate = mean * (1 - spread)
        grown = rate + spread * count
        return jnp.log(rate) + (count - 1) * jnp.log(grown) - grown - gammaln(count + 1)


class NegativeBinomial(jc.Distribution):
    parameters = (jc.Parameter("size", lower=1e-3, upper=1e6, start=3.0),)

    def log_pmf(self, count, mean, size):
        ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
        return ways - size * jnp.log1p(mean / size) - count * jnp.log1p(size / mean)


class Threshold(jc.Recursion):
    parameters = (
        jc.Parameter("omega", lower=1e-6, start=1.0),
        jc.Parameter("a", lower=0.0, upper=0.999, start=0.3),
        jc.Parameter("low", lower=0.0, upper=2.0, start=0.3),
        jc.Parameter("high", lower=0.0, upper=0.999, start=0.3),
    )

    def step(self, params, mean, count):
        b = jnp.where(count <= 2, params["low"], params["high"])
        return params["omega"] + params["a"] * mean + b * count


class Linear(jc.Recursion):
    """The INGARCH(1,1) recursion, with its constraint."""

    parameters = (
        jc.Parameter("omega", lower=1e-6, start=1.0),
        jc.Parameter("a", lower=0.0, upper=1.0, start=0.3),
        jc.Parameter("b", lower=0.0, upper=1.0, start=0.3),
    )

    def step(self, params, mean, count):
        return params["omega"] + params["a"] * mean + params["b"] * count

    def constraints(self, params):
        return [1 - 1e-6 - params["a"] - params["b"]]
