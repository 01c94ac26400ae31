from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipea.backends.ibm.terms import MARGIN
from ipea.core.amounts import as_number, as_text, exact


def test_a_tenth_is_a_tenth():
    assert exact(0.1) * 3 == exact(0.3)
    assert as_number(exact(2**70)) == 2**70


@given(st.decimals(allow_nan=False, allow_infinity=False, places=15))
def test_text_keeps_every_digit(number):
    assert Decimal(as_text(Fraction(number))) == number


def test_a_third_is_not_money():
    with pytest.raises(ValueError, match="no finite decimal"):
        as_text(Fraction(1, 3))


@given(st.fractions(min_value=3, max_value=10**5))
def test_what_is_spendable_can_be_reserved(amount):
    assert MARGIN.reservation(MARGIN.spendable(amount)) <= amount
    assert MARGIN.spendable(Fraction(MARGIN.budget_for(amount))) >= amount
