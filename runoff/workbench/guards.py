"""Who may use the workbench: only this machine's browser, from the address that was printed."""

import secrets
from dataclasses import dataclass, field

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Address:
    """The token goes with each request and in no cookie, which every local port would be sent."""

    port: int
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))

    def __str__(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/?token={self.token}"

    def refusal(self, request: HTTPConnection) -> str | None:
        # Another site can point its own name at this machine, but cannot change the Host.
        host, port = request.headers.get("host"), "" if self.port == 80 else f":{self.port}"
        if host not in (f"{LOOPBACK}{port}", f"localhost{port}"):
            return "The workbench answers only at the address that `runoff review` printed."
        if request.headers.get("origin") not in (None, f"http://{host}"):
            return "The workbench takes no request from another site."
        given = request.query_params.get("token", "")
        if not secrets.compare_digest(given.encode(), self.token.encode()):
            return (
                "Open the whole address that `runoff review` printed. Its token is new each time."
            )
        return None


@dataclass(frozen=True)
class Guard:
    """It stands before every route, so that none can be left open by mistake."""

    app: ASGIApp
    address: Address

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = (
            None if scope["type"] == "lifespan" else self.address.refusal(HTTPConnection(scope))
        )
        answer = PlainTextResponse(refusal, 403) if refusal else self.app
        await answer(scope, receive, with_headers)
