"""Serves the console's files and words. They hold nothing about the site, so they need no log-in."""

import json
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import HTMLResponse

from monitor.text.catalogue import LANGUAGES, entries

FOLDER = Path(__file__).with_name("console")
# Not from `mimetypes`: on Windows it asks the registry, which often calls a script plain text.
MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_WORDS = {"languages": LANGUAGES} | {language: entries(language, "console") for language in LANGUAGES}
# Read at the start, so that an upgrade on the disk never meets the API of the release that is still running.
FILES = {
    path.relative_to(FOLDER).as_posix(): (path.read_bytes(), MEDIA_TYPES[path.suffix])
    for path in FOLDER.rglob("*")
    if path.suffix in MEDIA_TYPES
}
FILES |= {
    f"words/{name}.json": (json.dumps(words, ensure_ascii=False).encode(), "application/json")
    for name, words in _WORDS.items()
}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def console() -> Response:
    # Without these links, the browser would learn of each module only from the one that imports it.
    modules = (name for name in FILES if name.endswith(".js") and name != "ticker.js")
    links = "".join(f'<link rel="modulepreload" href="console/{name}">' for name in modules)
    links += "".join(f'<link rel="preload" as="fetch" crossorigin href="console/words/{name}.json">' for name in _WORDS)
    return HTMLResponse(FILES["index.html"][0].decode().replace("</head>", f"{links}</head>"))


@router.get("/console/{name:path}")
async def console_file(name: str) -> Response:
    if name not in FILES:
        raise HTTPException(404, "The console has no such file.")
    content, media_type = FILES[name]
    return Response(content, media_type=media_type)
