import pytest

from ipea.display import words


def test_printing_never_makes_a_claim_stronger():
    assert words.interval((-1.23451, 0.12341), 4) == "[-1.2346, 0.1235]"
    assert words.percent(1 - 1e-12) == "99.9999%"
    assert words.chance(0.0, noisy=True) == "<1e-300"


@pytest.mark.parametrize(
    ("number", "shown"),
    [(3, "$3.00"), (0.1 + 0.2, "$0.30"), (1e-5, "$0.00001"), (-1234.5, "-$1,234.50"), (0, "$0.00")],
)
def test_money_has_its_cents_and_any_fraction_of_one(number, shown):
    assert words.cost(number, "usd") == shown


def test_a_budget_that_is_not_yet_set_is_not_shown_as_0():
    assert words.spending(0, 0, "shots") == "0 shots"
    assert words.spending(5, 1000, "qpu_seconds") == "5 of 1,000 QPU seconds"
