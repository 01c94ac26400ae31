"""The HTTP under IBM's client: one attempt, a timeout, and the API key for IAM alone."""

import threading
import time
from typing import Any

from requests import PreparedRequest, RequestException, Response, Timeout
from requests.adapters import HTTPAdapter

from ipea.backends.ibm.account import Account


class Failure(Exception):
    """A request that failed. `status` is the API's HTTP status, if it answered.

    IBM's client does not catch this type, so it arrives with its status intact.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Sent(threading.local):
    """Whether this thread's POST may have left, and the status of the reply if one came."""

    posted = False
    status: int | None = None


class Transport(HTTPAdapter):  # type: ignore[misc]
    """Replaces the client's adapter, which sends a paid POST again on a 5xx, and its sign-in.

    The client's own sign-in sends the raw key to the API when IAM fails, and then stalls a minute.
    """

    def __init__(self, account: Account, session: Any) -> None:
        super().__init__(max_retries=0)
        self._account = account
        self._sent = Sent()
        self._closed = False
        self._bearer = ("", 0.0)  # The access token, and when to renew it.
        self._iam = session.auth.tm
        self._iam.http_config = {"timeout": account.timeout, "allow_redirects": False}
        self._iam.headers = {"Connection": "close"}
        session.auth = self._sign
        session.mount("http://", self)
        session.mount("https://", self)

    def watch(self) -> Sent:
        """Start a record of the calling thread's next POST."""
        self._sent.posted, self._sent.status = False, None
        return self._sent

    def send(self, request: PreparedRequest, *args: Any, **options: Any) -> Response:
        if self._closed:
            raise Failure("the connection was closed")
        posting = request.method == "POST"
        self._sent.posted |= posting
        try:
            response = super().send(request, *args, **options | {"timeout": self._account.timeout})
            body = response.content
        except RequestException as error:
            raise Failure(self._silence(error)) from None
        if posting:
            self._sent.status = response.status_code
        if response.status_code == 401:
            self._bearer = ("", 0.0)
        # Following a redirect would send a POST twice, or leave the chosen API root.
        if not response.ok or (response.is_redirect and (posting or self._account.url)):
            said = body.decode(errors="replace")
            if token := request.headers.get("Authorization"):
                said = said.replace(str(token).removeprefix("Bearer "), "[hidden]")
            raise Failure(f"HTTP {response.status_code} {said}", response.status_code)
        return response

    def close(self) -> None:
        self._closed = True
        # urllib3 only forgets its pools, which leaves their sockets to the garbage collector.
        for manager in (self.poolmanager, *self.proxy_manager.values()):
            for key in manager.pools.keys():  # noqa: SIM118 (it refuses to be iterated)
                manager.pools[key].close()
        super().close()

    def _sign(self, request: PreparedRequest) -> PreparedRequest:
        token, renew_at = self._bearer
        if not token or time.monotonic() >= renew_at:
            token, _ = self._bearer = self._sign_in()
        request.headers["Authorization"] = f"Bearer {token}"
        request.headers["Service-CRN"] = self._account.instance
        return request

    def _sign_in(self) -> tuple[str, float]:
        try:
            reply = self._iam.request_token()
            return reply["access_token"], time.monotonic() + 0.8 * reply.get("expires_in", 600)
        except RequestException as error:
            raise Failure(f"signing in failed: {self._silence(error)}") from None
        except Exception as error:
            if getattr(error, "status_code", None) in (400, 401, 403):
                raise Failure("IBM Cloud rejected the API key; check the token") from None
            raise Failure(f"signing in failed: {error}") from None

    def _silence(self, error: RequestException) -> str:
        if isinstance(error, Timeout):
            return f"no reply within {self._account.timeout:g} s"
        return f"the connection failed ({type(error).__name__})"
