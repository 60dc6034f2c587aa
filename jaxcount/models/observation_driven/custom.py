"""The base class of users' own recursions."""

from typing import Any

from jax import Array

from jaxcount.distributions.component import Component


class Recursion(Component):
    """How the conditional mean moves. Subclass it, and pass an instance to `ObservationDriven`.

    Set `parameters` to a tuple of `Parameter` and write `step`. These additions are optional:

    - Covariates: give `step` one more argument, `exog`. It gets a vector of the covariates of the
      period whose mean it returns, in the order of their columns.
    - A larger state: write `initial_state(self, params, level)`, which gives any structure of
      arrays, and `mean(self, params, state)`. `step` then takes and returns that state in place of
      the mean.
    - Constraints: write `constraints(self, params)`, which gives numbers that must be at least 0.

    With an offset, means and counts are per unit of exposure. A missing count enters as its
    conditional mean, so `count` need not be whole.

    Examples
    --------
    >>> import jaxcount as jc
    >>> class Smoothing(jc.Recursion):
    ...     parameters = (jc.Parameter("gain", lower=0.0, upper=0.99, start=0.3),)
    ...     def step(self, params, mean, count):
    ...         return mean + params["gain"] * (count - mean)
    >>> jc.ObservationDriven(Smoothing(), family="negbin").param_names
    ('gain', 'size')
    """

    def step(self, params: dict[str, Array], mean: Any, count: Array, /) -> Any:
        """The next period's mean. Write it with `jax.numpy`.

        Parameters
        ----------
        params : dict
            The value of each parameter by name, those of the family included.
        mean, count : Array
            This period's conditional mean and its count, as scalars.

        Returns
        -------
        Array
            A positive scalar.

        Examples
        --------
        >>> import jaxcount as jc
        >>> class Linear(jc.Recursion):
        ...     def step(self, params, mean, count):
        ...         return 1 + 0.5 * mean + 0.25 * count
        >>> Linear().step({}, 2.0, 4.0)
        3.0
        """
        raise NotImplementedError
