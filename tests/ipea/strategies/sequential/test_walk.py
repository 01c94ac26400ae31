import numpy as np
import pytest
from scipy.stats import binom

from ipea.strategies.sequential.probabilities import vote
from ipea.strategies.sequential.rounds import StoppingRule


def by_counting(rule, signal):
    """The chances of going on, of stopping wrong and of being behind, from every count of ones."""
    chance, rows = np.ones(1), []
    for shots in rule.totals:
        size = shots + 1 - len(chance)
        chance = np.convolve(chance, binom.pmf(np.arange(size + 1), size, (1 + signal) / 2))
        lead = 2 * np.arange(shots + 1) - shots
        goes_on = (
            (np.abs(lead) < rule.lead) & (np.abs(lead) <= rule.most - shots) & (shots < rule.most)
        )
        wrong = (lead < 0) + (lead == 0) / 2
        rows.append((chance @ goes_on, chance @ (wrong * ~goes_on), chance @ (wrong * goes_on)))
        chance = chance * goes_on
    return np.transpose(rows)


@pytest.mark.parametrize(
    "rule",
    [
        StoppingRule(1, 1, 21, 4),
        StoppingRule(5, 4, 45, 6),
        StoppingRule(3, 3, 12, 2),
        StoppingRule.single(8),
        StoppingRule.single(301),
    ],
)
@pytest.mark.parametrize("signal", [0.0, 0.1, 0.7, 0.999, 1.0])
def test_small_rounds_are_exact_even_in_the_far_tail(rule, signal):
    found = np.array(vote(rule, np.array([signal])))[:, :, 0]
    assert found == pytest.approx(by_counting(rule, signal), rel=1e-9, abs=1e-40)


@pytest.mark.parametrize(
    ("rule", "signal"),
    [
        (StoppingRule.single(30_001), 0.04),
        (StoppingRule(5001, 5000, 25_001, 130), 0.02),
        (StoppingRule(1201, 1200, 25_201, 200), 0.015),
    ],
)
def test_large_rounds_are_right_to_a_thousandth(rule, signal):
    found = vote(rule, np.array([signal]))
    goes_on, lost, _ = by_counting(rule, signal)
    assert found.lost.sum() == pytest.approx(lost.sum(), rel=1e-3, abs=0)
    assert found.open.sum() == pytest.approx(goes_on.sum(), rel=1e-3)
