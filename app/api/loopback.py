"""Without keys, only this machine's own programs and pages may call."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.errors import problem


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class LoopbackOnly:
    """A foreign Host means DNS rebinding or a proxy; a foreign Origin, another site's page."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        foreign = _foreign_header(Headers(scope=scope)) if scope["type"] == "http" else None
        if foreign is None:
            await self._app(scope, receive, send)
            return
        detail = (
            f"{foreign}: without API keys the service answers only on localhost, to its own pages. "
            "To serve other names, set IPEA_REQUIRE_KEYS=true and run `ipea keys create PROJECT`."
        )
        refusal = problem(403, f"foreign_{foreign.lower()}", detail, field=foreign)
        await refusal(scope, receive, send)


def _foreign_header(headers: Headers) -> str | None:
    host = headers.get("host", "")
    try:
        if not is_loopback(urlsplit(f"//{host}").hostname or ""):
            return "Host"
    except ValueError:
        return "Host"
    return None if headers.get("origin", f"http://{host}") == f"http://{host}" else "Origin"
