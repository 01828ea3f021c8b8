"""Repeat a request that found Prefect's database busy.

SQLite refuses at once a transaction that reads and then writes, if another has written meanwhile.
Prefect answers that with status 503, and leaves the repeat to the caller. Its Python client waits
for seconds before it repeats, and a click on "Run" in its UI would be lost.
"""

import asyncio
from http import HTTPStatus

from flows.origins import App, Message, Receive, Send

PAUSES_S = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2)


def repeating_when_busy(app: App) -> App:
    """The last attempt's answer is passed on, whatever it is."""

    async def patient(scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        received: list[Message] = []
        for pause_s in PAUSES_S:
            if await _answer_unless_busy(app, dict(scope), _replaying(received, receive), send):
                return
            await asyncio.sleep(pause_s)
        await app(scope, _replaying(received, receive), send)

    return patient


def _replaying(received: list[Message], receive: Receive) -> Receive:
    """Gives what earlier attempts have received, and then adds to it."""
    earlier = iter(list(received))

    async def replay() -> Message:
        if (message := next(earlier, None)) is None:
            received.append(message := await receive())
        return message

    return replay


async def _answer_unless_busy(app: App, scope: Message, receive: Receive, send: Send) -> bool:
    """Returns whether the request was answered."""
    is_busy = False

    async def send_unless_busy(message: Message) -> None:
        nonlocal is_busy
        is_busy = is_busy or message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE
        if not is_busy:
            await send(message)

    try:
        await app(scope, receive, send_unless_busy)
    except Exception:
        # The app raises the database's error once more after it has answered with 503.
        if not is_busy:
            raise
    return not is_busy
