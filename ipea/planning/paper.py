"""The paper's bounds and closed forms, with shots as real numbers.

A vote of N_k shots is wrong with probability at most e^(-c_k·N_k). So the paper maximises a
*surrogate* for the probability that every bit is right, and solves its KKT conditions:

    maximise Σ_k ln(1 - e^(-c_k·N_k))  subject to  Σ_k w_k·N_k ≤ W,
    N_k = ln(1 + c_k/(λ·w_k))/c_k.

A noiseless bit has c_k = ∞ and gets no shots here. `plan_shots` makes schedules that can be run.

Source: the paper's section "Success Probability Maximization". Each function names its subsection.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from ipea.core.amounts import as_number, exact
from ipea.errors import InputError
from ipea.planning import votes
from ipea.planning.arguments import PerBit, checked, per_bit
from ipea.planning.rounding import kkt_rule, parameter_for_cost
from ipea.planning.votes import Floats
from ipea.spec.fields import MAX_AMOUNT, MIN_PRICE


def polynomial_cost(bits: int, exponent: float, scale: float = 1) -> list[int | float]:
    """The prices w_k = scale·k^exponent, for k = 1..L.

    Args:
        bits: L, the number of bits.
        exponent: The paper's η, which is at least 0.
        scale: w_1, the price of a shot of the most significant bit.

    Returns:
        The price of one shot of each bit.

    Raises:
        InputError: If an argument is out of range, or a price falls outside 1e-12 to 1e30.

    Example:
        >>> polynomial_cost(4, exponent=2)
        [1, 4, 9, 16]
    """
    exponent = checked("exponent", exponent)
    return _prices(bits, scale, lambda k: (k, exponent))


def exponential_cost(
    bits: int, base: float, exponent: float = 1, scale: float = 1
) -> list[int | float]:
    """The prices w_k = scale·base^(exponent·(k - 1)), for k = 1..L.

    Args:
        bits: L, the number of bits.
        base: The paper's b. Bit k applies U^(2^(k-1)), so 2 counts the calls of U.
        exponent: The paper's η, which is at least 0.
        scale: w_1, the price of a shot of the most significant bit.

    Returns:
        The price of one shot of each bit.

    Raises:
        InputError: If an argument is out of range, or a price falls outside 1e-12 to 1e30.

    Example:
        >>> exponential_cost(4, base=2)
        [1, 2, 4, 8]
    """
    base, exponent = checked("base", base), checked("exponent", exponent)
    return _prices(bits, scale, lambda k: (base, exponent * (k - 1)))


def decay_rates(q: Sequence[float]) -> list[float]:
    """The rates c_k = -ln(2·sqrt(p_k(1 - p_k))) at which the votes' failures fall with their shots.

    Here p_k = 1 - q_k/2 is the probability that one shot is right.

    Args:
        q: A list of the depolarising noise q_k of each bit, with 0 ≤ q_k < 1.

    Returns:
        c_k for each bit, which is infinite for a noiseless one.

    Raises:
        InputError: If an argument is out of range.

    Example:
        >>> [round(c, 3) for c in decay_rates([0, 0.04, 0.2])]
        [inf, 1.273, 0.511]
    """
    return _listed(votes.decay_rates(np.array(per_bit("q", q), dtype=float)))


def success_bounds(shots: Sequence[int], q: PerBit) -> tuple[float, float]:
    """The paper's lower and upper bounds on the probability that every bit is right.

    They are Π_k (1 - e^(-c_k·N_k)) and Π_k (1 - e^(-c_k·N_k)/(N_k + 1)²). The second holds only for
    even N_k, so an odd N_k counts there as N_k + 1, which fails exactly as often.

    Args:
        shots: N_k, the whole number of shots of each bit, most significant first.
        q: The depolarising noise q_k of each bit, with 0 ≤ q_k < 1, or one number for all bits.

    Returns:
        The lower bound and the upper bound.

    Raises:
        InputError: If an argument is out of range, or the lists differ in length.

    Example:
        >>> [round(bound, 4) for bound in success_bounds([4], q=0.2)]
        [0.8704, 0.9948]
    """
    counts = np.array(per_bit("shots", shots))
    c = votes.decay_rates(np.array(per_bit("q", q, len(counts)), dtype=float))
    even = counts + counts % 2
    lower, upper = -np.expm1(-c * counts), 1 - np.exp(-c * even) / (even + 1) ** 2
    return float(lower.prod()), float(upper.prod())


def lower_surrogate_shots(per_shot: Sequence[float], q: PerBit, budget: float) -> list[float]:
    """The shots that maximise the lower bound on success ("Lower-bound surrogate problem").

    They are the KKT solution N_k = ln(1 + c_k/(λ·w_k))/c_k, with λ such that Σ_k w_k·N_k = W.

    Args:
        per_shot: w_k, the price of one shot of each bit, most significant first.
        q: The depolarising noise q_k of each bit, with 0 ≤ q_k < 1, or one number for all bits.
        budget: W, in the unit of the prices.

    Returns:
        The real-valued shots of each bit, which cost W. A noiseless bit gets 0.

    Raises:
        InputError: If an argument is out of range, or the lists differ in length.

    Example:
        >>> [round(n, 2) for n in lower_surrogate_shots([1, 2, 4], q=0.2, budget=70)]
        [11.93, 10.58, 9.23]
    """
    w, noise, budget = _problem(per_shot, q, budget)
    rule = kkt_rule(w, noise)
    return _listed(rule(parameter_for_cost(rule, w, budget)))


def upper_surrogate_shots(per_shot: Sequence[float], q: PerBit, budget: float) -> list[float]:
    """The shots that maximise the upper bound on success ("Upper-bound surrogate problem").

    They solve (c_k + 2/(N_k + 1))/((N_k + 1)²·e^(c_k·N_k) - 1) = λ·w_k, with Σ_k w_k·N_k = W.

    Args:
        per_shot: w_k, the price of one shot of each bit, most significant first.
        q: The depolarising noise q_k of each bit, with 0 ≤ q_k < 1, or one number for all bits.
        budget: W, in the unit of the prices.

    Returns:
        The real-valued shots of each bit, which cost W. A noiseless bit gets 0.

    Raises:
        InputError: If an argument is out of range, or the lists differ in length.

    Example:
        >>> [round(n, 2) for n in upper_surrogate_shots([1, 2, 4], q=0.2, budget=70)]
        [11.4, 10.41, 9.44]
    """
    w, noise, budget = _problem(per_shot, q, budget)
    shots, noisy = np.zeros(len(w)), noise > 0
    if not noisy.any():
        return _listed(shots)
    w, c = w[noisy], votes.decay_rates(noise[noisy])

    def log_multiplier(n: Floats) -> Floats:
        exponent = c * n + 2 * np.log1p(n)
        return np.asarray(np.log((c + 2 / (n + 1)) / w) - exponent - np.log(-np.expm1(-exponent)))

    def at(parameter: float) -> Floats:
        """Each N_k for ln λ = -sinh(parameter), by bisection on its logarithm."""
        log_n, step = np.zeros(len(w)), 128.0
        while step > 1e-15:
            log_n += np.where(log_multiplier(np.exp(log_n)) > -math.sinh(parameter), step, -step)
            step /= 2
        return np.exp(log_n)

    shots[noisy] = at(
        brentq(lambda parameter: math.log(w @ at(parameter) / budget), -7, 200, xtol=1e-14)
    )
    return _listed(shots)


def equal_spend_shots(per_shot: Sequence[float], budget: float) -> list[float]:
    """The shots N_k = W/(L·w_k), which spend the same on every bit ("Special Cases").

    This is the KKT solution whenever c_k/w_k is the same for all bits.

    Args:
        per_shot: w_k, the price of one shot of each bit, most significant first.
        budget: W, in the unit of the prices.

    Returns:
        The real-valued shots of each bit, which cost W.

    Raises:
        InputError: If an argument is out of range.

    Example:
        >>> equal_spend_shots([1, 2, 4], budget=60)
        [20.0, 10.0, 5.0]
    """
    w, _, budget = _problem(per_shot, 0, budget)
    return _listed(budget / (len(w) * w))


def rule_of_thumb_shots(per_shot: Sequence[float], q: PerBit, budget: float) -> list[float]:
    """The shots N_k = B/c_k, with B = W/Σ_k (w_k/c_k) ("Useful practical guidelines").

    This is the limit of the KKT solution as the budget grows. `regime` says when it applies.

    Args:
        per_shot: w_k, the price of one shot of each bit, most significant first.
        q: The depolarising noise q_k of each bit, with 0 ≤ q_k < 1, or one number for all bits.
        budget: W, in the unit of the prices.

    Returns:
        The real-valued shots of each bit, which cost W. A noiseless bit gets 0.

    Raises:
        InputError: If an argument is out of range, or the lists differ in length.

    Example:
        >>> [round(n, 2) for n in rule_of_thumb_shots([1, 2, 4], q=0.2, budget=70)]
        [10.0, 10.0, 10.0]
    """
    w, noise, budget = _problem(per_shot, q, budget)
    return _scaled(1 / votes.decay_rates(noise), w, budget)


def polynomial_shots(
    bits: int,
    exponent: float,
    q: PerBit,
    budget: float,
    *,
    as_printed: bool = False,
    rate: float | None = None,
) -> list[float]:
    """The paper's approximate KKT solution for the prices w_k = k^η ("Polynomial growth").

        N_k = [W·C·(η + 1)/L^(η+1) - η/(η + 1) + ln(L^η·c_k/(C·w_k))]/c_k

    Args:
        bits: L, the number of bits.
        exponent: η, which is at least 0.
        q: The depolarising noise q_k of each bit, with 0 < q_k < 1, or one number for all bits.
        budget: W, in the unit of the prices.
        as_printed: Return the formula's own values. It replaces a sum by an integral and so
            overspends; by default negative values become 0 and the rest are scaled to cost W.
        rate: The paper's C, which stands for every c_k in the budget equation. The default is their
            harmonic mean, weighted by price.

    Returns:
        The real-valued shots of each bit, most significant first.

    Raises:
        InputError: If an argument is out of range, or some q_k is 0.

    Example:
        >>> [round(n, 2) for n in polynomial_shots(3, exponent=1, q=0.2, budget=60)]
        [11.18, 10.13, 9.52]
    """
    w, noise, budget = _problem(polynomial_cost(bits, exponent), q, budget)
    c, rate = _rates(w, noise, rate)
    leading = budget * rate * (exponent + 1) / (bits * w[-1]) - exponent / (exponent + 1)
    shots = (leading + np.log(w[-1] * c / (rate * w))) / c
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
    """The paper's approximate KKT solution for w_k = b^(η(k-1)) ("Exponential growth").

        N_k = [W·C·η·ln(b)/w_L - 1 + ln(w_L·c_k/(C·w_k))]/c_k

    Args:
        bits: L, the number of bits.
        base: b, which is above 1.
        q: The depolarising noise q_k of each bit, with 0 < q_k < 1, or one number for all bits.
        budget: W, in the unit of the prices.
        exponent: η, which is above 0.
        as_printed: Return the formula's own values without its term -1, which the paper drops. By
            default negative values become 0 and the rest are scaled to cost W.
        rate: The paper's C, which stands for every c_k in the budget equation. The default is their
            harmonic mean, weighted by price.

    Returns:
        The real-valued shots of each bit, most significant first.

    Raises:
        InputError: If an argument is out of range, some q_k is 0, or the prices do not grow.

    Example:
        >>> [round(n, 2) for n in exponential_shots(3, base=2, q=0.2, budget=70)]
        [11.77, 10.53, 9.29]
    """
    w, noise, budget = _problem(exponential_cost(bits, base, exponent), q, budget)
    if base <= 1 or exponent == 0:
        raise InputError("base", "this form needs growing prices: base > 1 and exponent > 0")
    c, rate = _rates(w, noise, rate)
    leading = budget * rate * exponent * math.log(base) / w[-1]
    shots = (leading + np.log(w[-1] * c / (rate * w))) / c
    return _listed(shots) if as_printed else _scaled(shots - 1 / c, w, budget)


def regime(per_shot: Sequence[float], budget: float) -> Literal["abundant", "scarce"]:
    """Whether the budget is large enough for the rule of thumb ("Useful practical guidelines").

    Args:
        per_shot: w_k, the price of one shot of each bit, most significant first.
        budget: W, in the unit of the prices.

    Returns:
        `"abundant"` if W > Σw·ln Σw, with W and the prices in units of the cheapest shot. Otherwise
        `"scarce"`, and then the more expensive bits should get fewer shots.

    Raises:
        InputError: If an argument is out of range.

    Example:
        >>> regime([1, 2, 4, 8], budget=30), regime([1, 2, 4, 8], budget=100)
        ('scarce', 'abundant')
    """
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
    c = votes.decay_rates(q)
    return c, float(w.sum() / (w / c).sum() if rate is None else checked("rate", rate))


def _scaled(shots: Floats, w: Floats, budget: float) -> list[float]:
    shots = np.maximum(shots, 0)
    return _listed(shots * (budget / (w @ shots)) if shots.any() else shots)


def _listed(values: Floats) -> list[float]:
    return [float(value) for value in values]


def _prices(
    bits: int, scale: float, power: Callable[[int], tuple[float, float]]
) -> list[int | float]:
    """scale·base^exponent for each bit, where `power(k)` gives the base and the exponent.

    Whole powers are computed exactly, so that 0.1·3² is 0.9 and 2^63 loses no digit.
    """
    bits, scale = checked("bits", bits), checked("scale", scale)
    prices = []
    for k in range(1, bits + 1):
        base, exponent = power(k)
        digits = math.log10(scale) + exponent * math.log10(base)
        if not math.log10(MIN_PRICE) - 1e-9 <= digits <= math.log10(MAX_AMOUNT) + 1e-9:
            message = f"prices a shot of bit {k} outside 1e-12 to 1e30; use a gentler law"
            raise InputError("exponent", message)
        whole = exponent == int(exponent) and exponent < 1000
        factor = exact(base) ** int(exponent) if whole else exact(base**exponent)
        prices.append(as_number(exact(scale) * factor))
    return prices
