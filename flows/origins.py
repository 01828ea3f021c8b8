"""Keep web pages from the server. A page in the user's browser can reach any port on loopback,
under its own origin or, by rebinding its name, as if it were the server's."""

from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Message, Receive, Send], Awaitable[None]]
NAMES = ("127.0.0.1", "localhost")
REFUSAL = b"This server answers only to 127.0.0.1 and localhost, and only to its own pages."


def own_origins(port: int) -> list[str]:
    return [f"http://{name}:{port}" for name in NAMES]


def only_own_pages(app: App, port: int) -> App:
    """Scripts send no origin. The port of a host is free, so that a tunnel may forward it."""

    async def guarded(scope: Message, receive: Receive, send: Send) -> None:
        headers = {key: value.decode("latin-1") for key, value in scope.get("headers", ())}
        host = headers.get(b"host", "")
        is_allowed = host.partition(":")[0] in NAMES and headers.get(b"origin") in (
            None,
            f"http://{host}",
            *own_origins(port),
        )
        if is_allowed or scope["type"] == "lifespan":
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": REFUSAL})

    return guarded
