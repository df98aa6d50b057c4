"""An origin check for our local servers. Any web page can send requests to loopback, and so can any account."""

from collections.abc import Awaitable, Callable
from typing import Any

from epiflow.runtime.ports import HOST

App = Callable[..., Awaitable[None]]  # of ASGI

_NAMES = (HOST, "localhost", "[::1]")


def own_origin_only(app: App) -> App:
    """Wrap an ASGI app to refuse another site's requests, also under a name that resolves to loopback.

    The port in `Host` is free, so that an SSH tunnel works.
    """

    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        host = header(scope, "host")
        origin = header(scope, "origin")
        is_link = header(scope, "sec-fetch-dest") == "document" and scope.get("method") == "GET"
        is_ours = (
            (host in _NAMES or host.rpartition(":")[0] in _NAMES)
            and origin in ("", f"http://{host}")
            and (header(scope, "sec-fetch-site") in ("", "none", "same-origin") or is_link)
        )
        if is_ours or scope["type"] == "lifespan":
            await app(scope, receive, send)
        else:
            await refuse(scope, send, "This server answers only its own pages.")

    return guarded


def header(scope: dict[str, Any], name: str) -> str:
    return dict(scope.get("headers", ())).get(name.encode(), b"").decode("latin-1")


async def refuse(scope: dict[str, Any], send: Any, text: str) -> None:
    if scope["type"] == "websocket":
        await send({"type": "websocket.close"})
    else:
        await answer(send, 403, {"content-type": "text/plain"}, text)


async def answer(send: Any, status: int, headers: dict[str, str], text: str = "") -> None:
    pairs = [(name.encode(), value.encode()) for name, value in headers.items()]
    await send({"type": "http.response.start", "status": status, "headers": pairs})
    await send({"type": "http.response.body", "body": text.encode()})
