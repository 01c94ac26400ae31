import logging
import traceback
from contextlib import closing
from urllib.parse import quote

import pytest

from ipea.backends import ibm
from ipea.backends.base import (
    ProviderError,
    ProviderRefused,
    ProviderUnavailable,
    SubmissionInDoubt,
)
from ipea.backends.ibm.connection import Connection
from ipea.core.rounds import Circuit
from tests.ibm_standin import POST_FAULTS
from tests.ibm_standin.orders import prepared
from tests.ibm_standin.routes import API, INSTANCE, TOKEN, error
from tests.ibm_standin.server import DROP, HANG, Reply

SIGN_IN = "POST /identity/token"
SECRETS = [TOKEN, INSTANCE, quote(INSTANCE, safe=""), *INSTANCE.split(":")[6:8]]
CERTAIN = dict.fromkeys(("401", "408", "409", "429"), ProviderUnavailable) | dict.fromkeys(
    ("400", "403"), ProviderRefused
)


def assert_safe(failure):
    assert failure.__cause__ is None
    assert failure.__context__ is None
    text = "".join(traceback.format_exception(failure)) + repr(failure)
    assert not [secret for secret in SECRETS if secret in text]


@pytest.mark.parametrize("fault", [fault for fault in POST_FAULTS if "hang" not in fault])
def test_a_failed_post_is_sent_once_and_says_what_is_known(standin, provider, prepare, fault):
    standin.inject(fault)
    with pytest.raises(CERTAIN.get(fault, SubmissionInDoubt)) as caught:
        prepare()()
    assert len(standin.posts) == 1
    assert len(standin.jobs) == fault.endswith("after_accepting")
    assert provider.find("tag") == [job.id for job in standin.jobs]
    assert_safe(caught.value)


def test_a_hung_post_times_out_in_doubt(standin, oracle):
    provider = ibm.provider(standin.account(timeout=0.3), "ibm_manila")
    standin.inject("hang")
    failure = None
    # On a busy machine so short a timeout may also strike the reads before the post.
    while failure is None or isinstance(failure, ProviderUnavailable):
        with pytest.raises(ProviderError) as caught:
            prepared(provider, oracle, Circuit.of_bit(3, 0.0, 1), "tag", 5)()
        failure = caught.value
    assert isinstance(failure, SubmissionInDoubt)
    assert "no reply within 0.3 s" in str(failure)


@pytest.mark.parametrize("route", [SIGN_IN, "GET /backends"])
def test_a_hung_read_or_sign_in_times_out(standin, route):
    standin.replies[route] = HANG
    with pytest.raises(ProviderUnavailable, match=r"no reply within 0\.1 s"):
        ibm.device_names(standin.account(timeout=0.1))


@pytest.mark.parametrize("route", ["GET /instances/usage", "GET /backends/ibm_manila/status"])
@pytest.mark.parametrize("reply", [error(500, "Down"), error(404, "Gone"), DROP, Reply(200, "<")])
def test_a_failure_before_the_post_created_nothing(standin, prepare, route, reply):
    prepare("earlier")()
    submit = prepare()
    standin.replies[route] = reply
    with pytest.raises(ProviderUnavailable, match="Nothing was submitted") as caught:
        submit()
    assert len(standin.posts) == 1
    assert_safe(caught.value)


def test_a_failed_read_after_the_post_is_not_taken_for_a_refusal(standin, prepare):
    submit = prepare()
    # The client reads up on the device that the reply names.
    standin.replies["POST /jobs"] = Reply(200, {"id": "made", "backend": "ibm_torino"})
    standin.replies["GET /backends/ibm_torino/.*"] = error(429, "Too many requests")
    with pytest.raises(SubmissionInDoubt):
        submit()


def test_nothing_is_posted_to_an_instance_at_its_limit(standin, prepare):
    standin.replies["GET /instances/usage"] = Reply(200, {"usage_limit_reached": True})
    with pytest.raises(ProviderUnavailable, match="usage limit"):
        prepare()()
    assert not standin.posts


def test_when_signing_in_fails_the_api_gets_nothing_and_the_next_call_works(standin, provider):
    standin.replies[SIGN_IN] = Reply(500, {"errorMessage": f"Could not check {TOKEN}"})
    with pytest.raises(ProviderUnavailable, match="signing in failed") as caught:
        provider.find("tag")
    assert_safe(caught.value)
    assert list(standin.requests) == [("POST", "/identity/token")]
    standin.replies.clear()
    assert provider.find("tag") == []


def test_one_sign_in_serves_until_the_api_rejects_it(standin, provider):
    provider.find("a")
    provider.find("b")
    assert standin.requests["POST", "/identity/token"] == 1
    standin.access_tokens.clear()
    with pytest.raises(ProviderUnavailable, match="401"):
        provider.poll("any")
    assert provider.find("c") == []


def test_a_wrong_key_or_instance_is_named_but_not_shown(standin):
    with pytest.raises(ProviderUnavailable, match="rejected the API key"):
        ibm.device_names(standin.account(token="another-key"))
    with pytest.raises(ProviderUnavailable, match=r"403.*No access to \[hidden\]"):
        ibm.device_names(standin.account(instance=INSTANCE.replace("us-east", "eu-de")))


@pytest.mark.parametrize("name", ["IAM_URL", "GLOBAL_SEARCH_URL", "GLOBAL_CATALOG_URL"])
def test_another_api_root_needs_the_other_hosts_named_too(standin, provider, name):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(name)
        with pytest.raises(ProviderUnavailable, match=name):
            provider.find("tag")
    assert not standin.requests


@pytest.mark.parametrize(("region", "prefix"), [("us-east", ""), ("eu-de", "eu-de.")])
def test_by_default_the_instances_region_gives_the_api_root(standin, region, prefix):
    account = standin.account(url=None, instance=INSTANCE.replace("us-east", region))
    with closing(Connection(account)) as connection:
        assert connection.api._session.base_url == f"https://{prefix}quantum.cloud.ibm.com/api/v1"
    assert not standin.requests


def test_a_redirect_away_from_another_api_root_is_not_followed(standin, provider):
    standin.replies["GET /jobs"] = Reply(302, headers={"Location": "/elsewhere"})
    with pytest.raises(ProviderUnavailable, match="302"):
        provider.find("tag")
    assert set(standin.requests) == {("POST", "/identity/token"), ("GET", f"{API}/jobs")}


def test_the_clients_own_log_holds_no_secret(standin, provider, prepare, oracle, caplog):
    logger = logging.getLogger("qiskit_ibm_runtime")
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, logger.name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(logger, "handlers", [caplog.handler])
        provider.poll(prepare()())
        standin.replies["GET /backends/ibm_torino/configuration"] = Reply(200, {"n_qubits": 1})
        with pytest.raises(ProviderUnavailable):
            ibm.provider(standin.account(), "ibm_torino").check(oracle)
    assert "service instance '[hidden]'" in caplog.text
    assert not [secret for secret in [*SECRETS, *standin.access_tokens] if secret in caplog.text]
