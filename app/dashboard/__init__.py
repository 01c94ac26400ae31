"""The dashboard and the API's reference page, served from the package.

The files hold no data, so they need no key. The scripts read everything through the public API.
"""

from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

_HEADERS = {
    # Trusted Types makes the browser refuse any string that a script would parse as HTML.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    # Revalidated on every load, so that an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        if path.endswith(".js"):
            # Windows' registry can call these text/plain, which a browser will not run.
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response


def install(app: FastAPI) -> None:
    """Add the pages' routes."""
    files = _Files(directory=Path(__file__).with_name("static"))

    async def dashboard(request: Request) -> Response:
        return await files.get_response("index.html", request.scope)

    for path in ("/", "/docs"):
        app.add_route(path, dashboard, include_in_schema=False)
    app.mount("/static", files)
