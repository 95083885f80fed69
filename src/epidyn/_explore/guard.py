"""What every request must pass before anything else sees it."""

from __future__ import annotations

import secrets

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
LARGEST_REQUEST = 16 * 2**20

# Plotly and typeset formulas set styles on their elements. No script runs but from our files, and nothing leaves.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "font-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"cross-origin-opener-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]


class _Refusal(Exception):
    """Its arguments are the message and the HTTP status."""


class Guard:
    """The token is the first part of every path: a cookie would also go to other programs' ports."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message.get("headers", ()), *_HEADERS]}
            await send(message)

        headers = Headers(scope=scope)
        try:
            self._require_own_site(headers)
            self._require_token(scope["path"])
            body = await _limited_body(headers, receive)
        except _Refusal as refusal:
            await PlainTextResponse(*refusal.args)(scope, receive, send_with_headers)
        else:
            await self._app({**scope, "root_path": f"/{self._token}"}, _replaying(body, receive), send_with_headers)

    def _require_own_site(self, headers: Headers) -> None:
        """Another site may point its own name at this address, or send requests from its page."""
        host = headers.get("host", "").lower()
        if host not in self._hosts or any(origin != f"http://{host}" for origin in headers.getlist("origin")):
            raise _Refusal("This server answers only its own page.", 403)

    def _require_token(self, path: str) -> None:
        given = path.removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(given.encode(errors="replace"), self._token.encode()):
            raise _Refusal("Open the whole address that 'epidyn explore' printed.", 403)


async def _limited_body(headers: Headers, receive: Receive) -> bytes:
    """A body that comes in chunks states no length, so the bytes are counted too."""
    too_large = _Refusal(f"The request is larger than the limit of {LARGEST_REQUEST // 2**20} MB.", 413)
    if int(headers.get("content-length", 0)) > LARGEST_REQUEST:
        raise too_large
    body = bytearray()
    while (message := await receive())["type"] == "http.request":
        body += message.get("body", b"")
        if len(body) > LARGEST_REQUEST:
            raise too_large
        if not message.get("more_body"):
            return bytes(body)
    raise _Refusal("The request was cut short.", 400)


def _replaying(body: bytes, receive: Receive) -> Receive:
    unread = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
