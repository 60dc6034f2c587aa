"""Second moments of a vector ARMA process, which is what every linear count model is."""

import numpy as np


def companion(matrices: np.ndarray) -> np.ndarray:
    """The transition matrix of the state-space form of lag matrices (L, d, d)."""
    lags, d, _ = matrices.shape
    transition = np.eye(lags * d, k=d)
    transition[:, :d] = matrices.reshape(-1, d)
    return transition


def spectral_radius(matrices: np.ndarray) -> float:
    """The rate at which the autoregression forgets; below 1 if it has a stationary mean."""
    return float(np.abs(np.linalg.eigvals(companion(matrices))).max())


def autocovariances(
    autoregression: np.ndarray, response: np.ndarray, noise: np.ndarray, lags: int
) -> np.ndarray:
    """Cov(Y_t, Y_(t-h)) for h = 0..lags, where Y_t = m_t + e_t, e has covariance `noise`, and
    m_t = sum_j autoregression_j m_(t-j) + sum_j response_j e_(t-j)."""
    from scipy.linalg import solve_discrete_lyapunov

    d = len(noise)
    transition, loading = companion(autoregression), response.reshape(-1, d)
    state = solve_discrete_lyapunov(transition, loading @ noise @ loading.T)
    result = [state[:d, :d] + noise]
    ahead = transition @ state[:, :d] + loading @ noise
    for _ in range(lags):
        result.append(ahead[:d])
        ahead = transition @ ahead
    return np.array(result)
