"""The results of Mahindrakar and Chatterjee, with shots as real numbers.

A noiseless bit has c_k = ∞ and gets no shots here; `plan_shots` makes schedules that can be run.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from ipea.errors import InputError
from ipea.planning import binomial
from ipea.planning.arguments import PerBit, checked, per_bit
from ipea.planning.binomial import Floats
from ipea.planning.costs import exponential_cost, polynomial_cost
from ipea.planning.families import kkt_shape, spending


def decay_rates(q: Sequence[float]) -> list[float]:
    """c_k = -ln(2·sqrt(p_k(1 - p_k))), where p_k = 1 - q_k/2 is the chance that a shot is right."""
    return _listed(binomial.decay_rates(np.array(per_bit("q", q), dtype=float)))


def success_bounds(shots: Sequence[int], q: PerBit) -> tuple[float, float]:
    """Π(1 - e^(-cN)) and Π(1 - e^(-cN)/(N + 1)²), between which P(every bit right) lies.

    The second holds for even N only, so an odd N counts there as N + 1, which fails as often.
    """
    counts = np.array(per_bit("shots", shots))
    c = binomial.decay_rates(np.array(per_bit("q", q, len(counts)), dtype=float))
    even = counts + counts % 2
    lower, upper = -np.expm1(-c * counts), 1 - np.exp(-c * even) / (even + 1) ** 2
    return float(lower.prod()), float(upper.prod())


def lower_surrogate_shots(per_shot: Sequence[float], q: PerBit, budget: float) -> list[float]:
    """The KKT solution N_k = ln(1 + c_k/(λ·w_k))/c_k, which maximises the lower bound."""
    w, noise, budget = _problem(per_shot, q, budget)
    shape = kkt_shape(w, noise)
    return _listed(shape(spending(shape, w, budget)))


def upper_surrogate_shots(per_shot: Sequence[float], q: PerBit, budget: float) -> list[float]:
    """The shots that maximise the upper bound: (c + 2/(N + 1))/((N + 1)²·e^(cN) - 1) = λ·w."""
    w, noise, budget = _problem(per_shot, q, budget)
    shots, noisy = np.zeros(len(w)), noise > 0
    if not noisy.any():
        return _listed(shots)
    w, c = w[noisy], binomial.decay_rates(noise[noisy])

    def log_multiplier(n: Floats) -> Floats:
        exponent = c * n + 2 * np.log1p(n)
        return np.asarray(np.log((c + 2 / (n + 1)) / w) - exponent - np.log(-np.expm1(-exponent)))

    def at(dial: float) -> Floats:
        """Each N_k for ln λ = -sinh(dial), by bisection on its logarithm."""
        log_n, step = np.zeros(len(w)), 128.0
        while step > 1e-15:
            log_n += np.where(log_multiplier(np.exp(log_n)) > -math.sinh(dial), step, -step)
            step /= 2
        return np.exp(log_n)

    shots[noisy] = at(brentq(lambda dial: math.log(w @ at(dial) / budget), -7, 200, xtol=1e-14))
    return _listed(shots)


def equal_spend_shots(per_shot: Sequence[float], budget: float) -> list[float]:
    """N_k = W/(L·w_k): the KKT solution where c_k/w_k is uniform, as for uniform cost and noise."""
    w, _, budget = _problem(per_shot, 0, budget)
    return _listed(budget / (len(w) * w))


def rule_of_thumb_shots(per_shot: Sequence[float], q: PerBit, budget: float) -> list[float]:
    """N_k = B/c_k with B = W/Σ(w_k/c_k): the limit of the KKT solution as the budget grows."""
    w, noise, budget = _problem(per_shot, q, budget)
    return _scaled(1 / binomial.decay_rates(noise), w, budget)


def polynomial_shots(
    bits: int,
    exponent: float,
    q: PerBit,
    budget: float,
    *,
    as_printed: bool = False,
    rate: float | None = None,
) -> list[float]:
    """The closed form for prices `polynomial_cost(bits, exponent)`, scaled to spend `budget`.

    `as_printed` leaves it unscaled, and then it overspends. `rate` is the paper's C, which it
    sets to the least and the greatest c_k; the default is their harmonic mean, weighted by price.
    """
    w, noise, budget = _problem(polynomial_cost(bits, exponent), q, budget)
    c, rate = _rates(w, noise, rate)
    level = budget * rate * (exponent + 1) / (bits * w[-1]) - exponent / (exponent + 1)
    shots = (level + np.log(w[-1] * c / (rate * w))) / c
    return _listed(shots) if as_printed else _scaled(shots, w, budget)


def exponential_shots(
    bits: int,
    base: float,
    q: PerBit,
    budget: float,
    *,
    exponent: float = 1,
    as_printed: bool = False,
    rate: float | None = None,
) -> list[float]:
    """The closed form for `exponential_cost(bits, base, exponent)`, scaled to spend `budget`.

    `as_printed` also drops the term -1/c_k, as the paper does. `rate` is as in `polynomial_shots`.
    """
    w, noise, budget = _problem(exponential_cost(bits, base, exponent), q, budget)
    if base <= 1 or exponent == 0:
        raise InputError("base", "this form needs growing prices: base > 1 and exponent > 0")
    c, rate = _rates(w, noise, rate)
    level = budget * rate * exponent * math.log(base) / w[-1]
    shots = (level + np.log(w[-1] * c / (rate * w))) / c
    return _listed(shots) if as_printed else _scaled(shots - 1 / c, w, budget)


def regime(per_shot: Sequence[float], budget: float) -> Literal["abundant", "scarce"]:
    """Whether W exceeds Σw·ln Σw, with prices in units of the cheapest shot."""
    w, _, budget = _problem(per_shot, 0, budget)
    return regime_for(w, budget)


def regime_for(w: Floats, budget: float) -> Literal["abundant", "scarce"]:
    return "abundant" if budget > w.sum() * math.log(w.sum() / w.min()) else "scarce"


def _problem(per_shot: Sequence[float], q: PerBit, budget: float) -> tuple[Floats, Floats, float]:
    w = np.array(per_bit("per_shot", per_shot), dtype=float)
    return w, np.array(per_bit("q", q, len(w)), dtype=float), float(checked("budget", budget))


def _rates(w: Floats, q: Floats, rate: float | None) -> tuple[Floats, float]:
    if not q.all():
        raise InputError("q", "the closed forms need noise on every bit; give each a q above 0")
    c = binomial.decay_rates(q)
    return c, float(w.sum() / (w / c).sum() if rate is None else checked("rate", rate))


def _scaled(shots: Floats, w: Floats, budget: float) -> list[float]:
    shots = np.maximum(shots, 0)
    return _listed(shots * (budget / (w @ shots)) if shots.any() else shots)


def _listed(values: Floats) -> list[float]:
    return [float(value) for value in values]
