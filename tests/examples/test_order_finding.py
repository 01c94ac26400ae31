import pytest

from examples import order_finding


def test_the_order_of_5_mod_21_comes_from_the_state_1(capsys):
    order_finding.main(seed=1)
    printed = capsys.readouterr().out
    assert "These are 0, 1/6, 1/3, 1/2, 2/3, 5/6," in printed
    assert "The order of 5 modulo 21 is 6." in printed


@pytest.mark.parametrize(("base", "modulus"), [(7, 15), (2, 7)])
def test_other_orders_agree_with_counting(base, modulus):
    run = order_finding.find_levels(base, modulus, seed=2)
    counted = next(r for r in range(1, modulus) if pow(base, r, modulus) == 1)
    assert order_finding.order_of(order_finding.fractions_of(run, modulus)) == counted
