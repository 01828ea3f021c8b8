"""Merton's jump diffusion for a commodity price, by maximum likelihood.

A log return over dt is (alpha - sigma^2 / 2) dt + sigma sqrt(dt) N + the sum of Poisson(lambda dt)
jumps, each normal with mean mu and deviation delta.
"""

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import gammaln

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Record

NAMES = ("alpha", "sigma", "lambda", "mu", "delta")
# The likelihood has no maximum as sigma goes to 0, unless m = delta^2 / sigma^2 is bounded.
M_RANGE = (1e-3, 1.0)
MAX_JUMPS_PER_STEP = 2
POISSON_TERMS = 16


class Merton(Record):
    """Rates are per year."""

    alpha: float
    sigma: float
    jump_rate: float
    jump_mean: float
    jump_sd: float
    standard_errors: list[float | None]
    log_likelihood: float

    @property
    def estimates(self) -> tuple[float, ...]:
        """In the order of NAMES."""
        return self.alpha, self.sigma, self.jump_rate, self.jump_mean, self.jump_sd

    @property
    def volatility(self) -> float:
        return float(
            np.sqrt(self.sigma**2 + self.jump_rate * (self.jump_mean**2 + self.jump_sd**2))
        )

    @property
    def growth(self) -> float:
        """Of the expected price."""
        return float(self.alpha + self.jump_rate * np.expm1(self.jump_mean + self.jump_sd**2 / 2))


def log_likelihood(parameters: Floats, returns: Floats, dt: float) -> float:
    return _likelihood_and_slopes(parameters, returns, dt)[0]


def _likelihood_and_slopes(parameters: Floats, returns: Floats, dt: float) -> tuple[float, Floats]:
    """The slopes are in a step's mean, in the log of both deviations, in the log of the rate, and
    in mu. Each weighs a number of jumps by its chance, given the return."""
    alpha, sigma, rate, mu, delta = parameters
    jumps = np.arange(POISSON_TERMS)[:, None]
    variance = sigma**2 * dt + jumps * delta**2
    residual = returns - (alpha - sigma**2 / 2) * dt - jumps * mu
    log_weight = jumps * np.log(rate * dt) - rate * dt - gammaln(jumps + 1)
    terms = log_weight - np.log(2 * np.pi * variance) / 2 - residual**2 / (2 * variance)
    by_return = np.logaddexp.reduce(terms, axis=0)
    chance, pull = np.exp(terms - by_return), residual / variance
    slopes = [
        np.sum(chance * score)
        for score in (pull, pull * residual - 1, jumps - rate * dt, pull * jumps)
    ]
    return float(by_return.sum()), np.array(slopes)


def fit_merton(returns: Floats, steps_per_year: float) -> Merton:
    """Maximise over the other parameters for each m, then choose the best m."""
    dt, spread = 1 / steps_per_year, float(returns.std())
    fits: list[tuple[float, Floats]] = []

    def loss_at(log_m: float) -> float:
        # Every variable is scaled to be about 1.
        def unpack(x: Floats) -> Floats:
            mean, log_sigma, log_rate, jump_mean = x
            sigma = spread * np.exp(log_sigma) / dt**0.5
            alpha, delta = mean * spread / dt + sigma**2 / 2, sigma * np.exp(log_m / 2)
            return np.array([alpha, sigma, np.exp(log_rate) / dt, jump_mean * spread, delta])

        def loss(x: Floats) -> tuple[float, Floats]:
            likelihood, slopes = _likelihood_and_slopes(unpack(x), returns, dt)
            return -likelihood / len(returns), -slopes * [spread, 1, 1, spread] / len(returns)

        best = minimize(
            loss,
            np.array([0, -0.3, -2, 0]),
            method="L-BFGS-B",
            jac=True,
            bounds=[(-2, 2), (-3, 1), (-9, np.log(MAX_JUMPS_PER_STEP)), (-10, 10)],
        )
        fits.append((-best.fun * len(returns), unpack(best.x)))
        return float(best.fun)

    grid = np.log(np.geomspace(M_RANGE[0], M_RANGE[1], 8))
    at = int(np.argmin([loss_at(log_m) for log_m in grid]))
    around = (grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)])
    minimize_scalar(loss_at, bounds=around, method="bounded", options={"xatol": 0.02})
    likelihood, parameters = max(fits, key=lambda fit: fit[0])
    alpha, sigma, rate, mu, delta = parameters.tolist()
    return Merton(
        alpha=alpha,
        sigma=sigma,
        jump_rate=rate,
        jump_mean=mu,
        jump_sd=delta,
        standard_errors=_standard_errors(parameters, returns, dt),
        log_likelihood=likelihood,
    )


def _standard_errors(parameters: Floats, returns: Floats, dt: float) -> list[float | None]:
    """From the curvature of the likelihood; None where it is flat or the optimum is at a bound."""
    from statsmodels.tools.numdiff import approx_hess3  # Takes seconds; only a fit needs it.

    _, sigma, rate, _, delta = parameters
    sizes = 1e-3 * np.array([sigma, sigma, rate, delta, delta])
    curvature = approx_hess3(parameters, log_likelihood, sizes, args=(returns, dt))
    variances = np.diag(np.linalg.pinv(-curvature * np.outer(sizes, sizes))) * sizes**2
    return [float(variance**0.5) if variance > 0 else None for variance in variances]


def simulate_log_returns(model: Merton, dt: float, count: int, rng: np.random.Generator) -> Floats:
    jumps = rng.poisson(model.jump_rate * dt, count)
    mean = (model.alpha - model.sigma**2 / 2) * dt + jumps * model.jump_mean
    return rng.normal(mean, np.sqrt(model.sigma**2 * dt + jumps * model.jump_sd**2))
