import pytest

from ipea.backends.ibm import Account
from ipea.errors import InputError
from tests.ibm_standin.routes import INSTANCE, TOKEN


def test_an_account_does_not_show_its_secrets():
    shown = repr(Account(TOKEN, INSTANCE))
    assert TOKEN not in shown
    assert "crn" not in shown


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("token", ""),
        ("token", f"{TOKEN}\n"),
        ("instance", "auto"),
        ("instance", "my-lab-instance"),
        ("instance", INSTANCE[:-20]),
        ("url", "127.0.0.1:8000"),
        ("timeout", 0),
        ("timeout", float("nan")),
        ("seconds_per_resource_unit", -60),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_repeated(field, value):
    with pytest.raises(InputError) as caught:
        Account(**{"token": TOKEN, "instance": INSTANCE, field: value})
    assert caught.value.field == field
    assert TOKEN not in str(caught.value)
    assert INSTANCE[:-20] not in str(caught.value)
