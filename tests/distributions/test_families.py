"""What every family must satisfy, against the reference pmfs of `families`."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from jaxcount.numerics.expansion import elementwise_jet
from tests.distributions.compiling import quick_jit
from tests.distributions.families import FAMILIES

pytestmark = pytest.mark.parametrize("entry", FAMILIES, ids=lambda entry: entry.family.__name__)

ALPHAS = (0.001, 0.02, 0.1, 0.3, 0.5, 1.0, 3.0, 10.0)
# Every call is padded to whole chunks, so that each kernel compiles once.
CHUNKS = {"log_pmf": 512, "power_sum": 16}
DRAWS = 40_000


def apply(family, method, coordinates, argument):
    return getattr(family(coordinates), method)(argument)


kernel, quick_kernel = (jit(apply, static_argnums=(0, 1)) for jit in (jax.jit, quick_jit))


@partial(quick_jit, static_argnums=(0, 1))
def by_autodiff(family, method, coordinates, argument):
    return elementwise_jet(lambda at: getattr(family(at), method)(argument), coordinates)


def call(entry, method, coordinates, argument, using=None):
    """A method at coordinates (k, n) or (k,), with a scalar power or with counts (d, n)."""
    using = using or (quick_kernel if entry.quick else kernel)
    coordinates = np.reshape(coordinates, (len(coordinates), -1))
    batched = np.ndim(argument) > 0
    size = argument.shape[1] if batched else coordinates.shape[1]
    coordinates = np.broadcast_to(coordinates, (len(coordinates), size))
    chunk = CHUNKS[method.removesuffix("_jet")]
    # The laws of one call of power_sum_jet must share their shape.
    shapes = coordinates[entry.family.series :] if method == "power_sum_jet" else []
    groups = np.unique(shapes, axis=1, return_inverse=True)[1] if len(shapes) else np.zeros(size)
    alike = (np.flatnonzero(groups == group) for group in np.unique(groups))
    calls = np.concatenate([np.pad(i, (0, -len(i) % chunk), "edge") for i in alike])
    results = [
        jax.device_get(
            using(entry.family, method, coordinates[:, i], argument[:, i] if batched else argument)
        )
        for i in calls.reshape(-1, chunk)
    ]
    places = np.unique(calls, return_index=True)[1]
    return jax.tree.map(lambda *parts: np.concatenate(parts, -1)[..., places], *results)


def all_points(entry):
    return np.array(entry.regular + entry.extreme)


def some_counts(entry, points):
    """Each point twelve times over, with counts from zero to far above its means."""
    coordinates = np.repeat(np.transpose(points), 12, axis=1)
    mean = coordinates[: entry.family.series]
    scale = np.resize([0, 0.3, 1, 1, 1, 4], mean.shape[1])
    return coordinates, np.random.default_rng(0).poisson((mean + 0.5) * scale).astype(float)


@cache
def brute_force_sums(entry):
    sums = []
    for point in entry.sweep().T:
        pmf = entry.pmf(point, *entry.axes(point))
        pmf = pmf[pmf > 1e-20]
        sums.append([np.sum(pmf ** (1 + alpha)) for alpha in ALPHAS])
    return dict(zip(ALPHAS, np.transpose(sums), strict=True))


def test_pmf_matches_the_reference_and_sums_to_one(entry):
    for point in all_points(entry):
        counts, expected = entry.grid(point)
        pmf = np.exp(call(entry, "log_pmf", point, counts))
        assert_allclose(pmf, expected, rtol=1e-9, atol=1e-15)
        assert pmf.sum() == pytest.approx(1, abs=1e-10)


def test_moments_pgf_and_mode_match_the_pmf(entry):
    @quick_jit
    def summarise(point, at):
        law = entry.family(point)
        return law.mean, law.covariance, law.pgf(at), law.mode

    for point in all_points(entry):
        counts, pmf = entry.grid(point)
        at = 1 + np.array([-0.3 + 0.4j, -0.2 - 0.1j])[: len(counts)] / (1 + counts @ pmf)
        mean, covariance, pgf, mode = jax.device_get(summarise(point, at))
        centred = counts - mean[:, None]
        assert_allclose(mean, counts @ pmf, rtol=1e-10)
        assert_allclose(covariance, centred * pmf @ centred.T, rtol=1e-9, atol=1e-11)
        assert_allclose(pgf, np.prod(at[:, None] ** counts, axis=0) @ pmf, rtol=1e-10)
        assert pmf[np.all(counts == mode[:, None], axis=0)].item() > 0.3 * pmf.max()


def test_marginals_and_their_tails_match_the_pmf(entry):
    @partial(quick_jit, static_argnums=0)
    def marginal(series, point):
        law = entry.family(point).marginal(series)
        return law.log_pmf(jnp.arange(2000.0)[None]), law.margin()

    for point in all_points(entry):
        counts, pmf = entry.grid(point)
        for series, own in enumerate(counts.astype(int)):
            log_pmf, margin = jax.device_get(marginal(series, point))
            expected = np.bincount(own, pmf)
            values = np.arange(-1, len(expected))
            below, above = np.cumsum([0, *expected]), np.cumsum([0, *expected[::-1]])[::-1]
            assert_allclose(np.exp(log_pmf[: len(expected)]), expected, rtol=1e-9, atol=1e-15)
            assert_allclose(margin.cdf(values), below, rtol=1e-9, atol=1e-15)
            assert_allclose(margin.sf(values), above, rtol=1e-9, atol=1e-17)


def test_draws_follow_the_pmf(entry):
    jit = quick_jit if entry.quick else jax.jit
    draw = jit(lambda point, uniforms: jax.lax.map(entry.family(point).draw, uniforms))
    rng = np.random.default_rng(1)
    for point in all_points(entry):
        draws = np.asarray(draw(point, rng.random((DRAWS, entry.family.uniforms_per_draw))))
        counts, pmf = entry.grid(point)
        # Wide laws are binned, as single cells would be too thin to show anything.
        width = 1 + np.ptp(counts, axis=1) // 60
        edges = [
            np.arange(c[0] - 0.5, c[-1] + w + 1, w) for c, w in zip(counts, width, strict=True)
        ]
        observed = np.histogramdd(draws, edges)[0]
        expected = np.histogramdd(counts.T, edges, weights=DRAWS * pmf)[0]
        assert observed.sum() == DRAWS
        assert np.array_equal(draws, np.floor(draws))
        # Thin cells are pooled with the thinnest of the others.
        pooled = expected <= expected[expected >= 10].min()
        observed, expected = ([*c[~pooled], c[pooled].sum()] for c in (observed, expected))
        assert stats.chisquare(observed, expected).pvalue > 1e-4, point


@pytest.mark.parametrize("method", ["power_sum", "power_sum_jet"])
def test_power_sum_matches_brute_force(entry, method):
    for alpha, expected in brute_force_sums(entry).items():
        total = jax.tree.leaves(call(entry, method, entry.sweep(), 1 + alpha))[0]
        assert_allclose(total, expected, rtol=0, atol=1e-8, err_msg=f"alpha = {alpha}")


@settings(max_examples=30)
@given(data=st.data(), alpha=st.floats(0, 1), share=st.floats(0, 1))
def test_power_sum_matches_brute_force_anywhere(entry, data, alpha, share):
    log_range = np.log([entry.means[0], entry.means[-1]]).tolist()
    log_means = [data.draw(st.floats(*log_range)) for _ in range(entry.family.series)]
    shapes = np.array(entry.shapes(*np.exp(log_means)))
    point = np.array([*np.exp(log_means), *(shapes[0] + share * (shapes[-1] - shapes[0]))])
    expected = np.sum(entry.grid(point)[1] ** (1 + alpha))
    total = call(entry, "power_sum_jet", point, 1 + alpha).value
    assert_allclose(total, expected, rtol=0, atol=1e-8)


def test_log_pmf_jet_matches_autodiff(entry):
    coordinates, counts = some_counts(entry, all_points(entry))
    jet = call(entry, "log_pmf_jet", coordinates, counts)
    expected = call(entry, "log_pmf", coordinates, counts, by_autodiff)
    for part, other in zip(jet, expected, strict=True):
        assert_allclose(part, other, rtol=1e-7, atol=1e-8, equal_nan=False)


def test_power_sum_jet_matches_autodiff(entry):
    coordinates = all_points(entry).T
    for power in (1.1, 1.5, 2.0):
        jet = call(entry, "power_sum_jet", coordinates, power)
        expected = call(entry, "power_sum", coordinates, power, by_autodiff)
        for part, other in zip(jet, expected, strict=True):
            assert_allclose(part, other, rtol=1e-5, atol=1e-7, equal_nan=False)


def test_score_has_mean_zero_and_the_information_as_variance(entry):
    for point in entry.regular:
        counts, pmf = entry.grid(point)
        _, score, hessian = call(entry, "log_pmf_jet", point, counts)
        assert_allclose(score @ pmf, 0, atol=1e-10)
        assert_allclose(score * pmf @ score.T, -hessian @ pmf, rtol=1e-8, atol=1e-10)


def test_plain_path_works_unbatched_in_single_precision(entry):
    def terms(point, counts):
        law = entry.family(point)
        log_pmf, total = law.log_pmf(counts), law.power_sum(jnp.float32(1.3))
        return log_pmf + total, (log_pmf, total)

    coordinates, counts = (part[:, 2::4] for part in some_counts(entry, all_points(entry)))
    with jax.enable_x64(False):
        gradient, (log_pmf, total) = jax.device_get(
            quick_jit(jax.vmap(jax.grad(terms, has_aux=True)))(coordinates.T, counts.T)
        )
    assert gradient.dtype == np.float32
    assert np.isfinite(gradient).all()
    assert_allclose(total, call(entry, "power_sum", coordinates, 1.3), rtol=1e-3)
    # At a limit, the distance to it has few digits left.
    regular = slice(3 * len(entry.regular))
    expected = call(entry, "log_pmf", coordinates, counts)
    assert_allclose(log_pmf[regular], expected[regular], rtol=1e-4)
    assert np.isfinite(log_pmf).all()


def test_valid_shapes_satisfy_the_constraints(entry):
    family = entry.family
    slack = jax.jit(jax.vmap(family.slack, in_axes=1))
    floor, shapes = np.split(entry.sweep(), [family.series])
    room = np.asarray(slack(shapes, floor))
    assert len(shapes) == len(family.shape_parameters) == len(family.shape_start)
    assert room.shape[1] == len(family.constraints)
    assert np.all(room > -1e-12)
    if family.constraints:
        assert np.asarray(slack(shapes, 0.99 * floor)).min() < 0
