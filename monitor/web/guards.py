"""What is refused before any route sees it, and the headers that every answer carries."""

from urllib.parse import urlsplit

from fastapi import Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import Counter
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.site.schema.site import WebSettings

LARGEST_BODY = 64 * 1024
OVERSIZED = Counter("slugwatch_oversized_requests", "Requests refused for the size of their body", registry=None)
HEADERS = {
    # With trusted types, the browser itself refuses to read any string as markup.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types ticker"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def refusal(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)


def names_this_machine(request: Request, web: WebSettings) -> bool:
    """A web page that points its own name at this machine must not be served as if it were local."""
    try:
        return urlsplit("//" + request.headers.get("host", "")).hostname in ("localhost", web.listen.host)
    except ValueError:
        return False


def _from_another_site(request: Request) -> bool:
    """Browsers say where a request comes from; other programs say nothing, and have no one's log-in to ride on."""
    if fetched_from := request.headers.get("sec-fetch-site"):
        return fetched_from not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")


def _objection(request: Request) -> Response | None:
    web: WebSettings = request.app.state.daemon.site.web
    vouched_for = web.needs_login or "authorization" in request.headers or request.scope["path"] == "/healthz"
    if not (vouched_for or names_this_machine(request, web)):
        return refusal(401, "This is not the daemon's own address. Behind a proxy, set web.require_login.")
    if request.method not in ("GET", "HEAD") and _from_another_site(request):
        return refusal(403, "A page of another site may change nothing here.")
    if "transfer-encoding" in request.headers or int(request.headers.get("content-length", 0)) > LARGEST_BODY:
        OVERSIZED.inc()
        return refusal(413, f"Send a body of at most {LARGEST_BODY} bytes, with its Content-Length.")
    return None


def guard(app: ASGIApp) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        objection = _objection(Request(scope)) if scope["type"] == "http" else None
        await (objection or app)(scope, receive, send_with_headers)

    return guarded
