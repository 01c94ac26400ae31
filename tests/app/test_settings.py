import os

import pytest

from app.backends import ibm_account
from app.settings import load_settings
from app.store.database import Database
from ipea import InputError


@pytest.mark.parametrize(
    ("environment", "field"),
    [
        ({"IPEA_BROKER_URL": "redis://secret"}, "IPEA_DATABASE_URL"),
        ({"IPEA_DATABASE_URL": "mysql://secret"}, "IPEA_DATABASE_URL"),
        ({"IPEA_DATABASE_URL": "secret"}, "IPEA_DATABASE_URL"),
        ({"IPEA_DATABASE_URL": "postgresql://", "IPEA_BROKER_URL": "secret"}, "IPEA_BROKER_URL"),
        ({"IPEA_IBM_TOKEN": "secret"}, "IPEA_IBM_INSTANCE"),
        ({"IPEA_IBM_TOKEN": "secret", "IPEA_IBM_INSTANCE": "auto"}, "IPEA_IBM_INSTANCE"),
        ({"IPEA_LEASE_SECONDS": "secret"}, "IPEA_LEASE_SECONDS"),
    ],
)
def test_a_bad_setting_is_named_and_not_shown(monkeypatch, environment, field):
    for name in [name for name in os.environ if name.startswith("IPEA_")]:
        monkeypatch.delenv(name)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)

    def start():
        ibm_account(settings := load_settings())
        Database(settings)

    with pytest.raises(InputError) as refused:
        start()
    assert refused.value.field == field
    assert "secret" not in str(refused.value)
