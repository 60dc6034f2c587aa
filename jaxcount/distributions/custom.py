"""The base class of users' own laws."""

from typing import Any

from jax import Array

from jaxcount.distributions.component import Component


class Distribution(Component):
    """A law of one count, given its mean. Subclass it, and pass an instance as `family`.

    Set `parameters` to a tuple of `Parameter` and write `log_pmf`. The sum that a robust fit
    needs, the moments, tails, quantiles, pgf and a sampler all follow from that. Two more methods
    are optional, and only save time:

    - `variance(self, mean, **parameters)`, elementwise;
    - `sample(self, key, mean, **parameters)`, one draw from a JAX random key.

    The probabilities must sum to 1 and have the mean that they are given. Each fit checks both at
    its estimates.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> import jaxcount as jc
    >>> class Geometric(jc.Distribution):
    ...     def log_pmf(self, count, mean):
    ...         return count * jnp.log(mean) - (count + 1) * jnp.log1p(mean)
    >>> jc.INGARCH(family=Geometric()).param_names
    ('omega', 'a', 'b')
    """

    def log_pmf(self, count: Array, mean: Array, *args: Any, **parameters: Any) -> Array:
        """The log-probability of `count`, with all constants included.

        Write it elementwise, with `jax.numpy`. It may be minus infinity.

        Parameters
        ----------
        count : Array
            Whole numbers from 0, as floats.
        mean : Array
            Positive means, of the same shape.
        *args, **parameters : Array
            The law's `parameters`, which are passed by name.

        Returns
        -------
        Array
            One value for each count.

        Examples
        --------
        >>> import jaxcount as jc
        >>> from jax.scipy.stats import poisson
        >>> class Poisson(jc.Distribution):
        ...     def log_pmf(self, count, mean):
        ...         return poisson.logpmf(count, mean)
        >>> round(float(Poisson().log_pmf(0.0, 2.0)), 4)
        -2.0
        """
        raise NotImplementedError
