"""Holds what the commands share: arguments, exit statuses, and where results and logs go."""

import getpass
import json
import logging
import re
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

FAILURE, BAD_INPUT = 1, 2

SitePath = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
SectionName = Annotated[str, typer.Argument(metavar="SECTION", help="The name of one of its sections.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
By = Annotated[str | None, typer.Option("--by", help="Who does this. Default: your log-in name.", metavar="NAME")]
OnlySection = Annotated[str | None, typer.Option(help="Only this section.", metavar="NAME")]
DateOrder = Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="For dates that could be either.")]
Encoding = Annotated[str | None, typer.Option(help="The file's code page, like cp1251.", metavar="NAME")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet, if several fit.", metavar="NAME")]


def option(help: str, metavar: str = "Q") -> Any:
    return typer.Option(help=help, metavar=metavar)


def who(by: str | None) -> str:
    try:
        return by or getpass.getuser()
    except (KeyError, OSError):
        raise typer.BadParameter("this user has no name here; say who you are.", param_hint="--by") from None


def print_json(result: Any) -> None:
    """Typed answers may stand anywhere in the result."""
    print(json.dumps(result, allow_nan=False, default=lambda answer: answer.as_json()), flush=True)


def print_rows(rows: Iterable[Sequence[str]]) -> None:
    """Prints aligned columns. Control characters in users' text never reach the terminal."""
    table = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def print_result(as_json: bool, result: Any, text: str | Iterable[Sequence[str]]) -> None:
    """Prints the result as JSON, or else the text or the rows that show it to a person."""
    if as_json:
        print_json(result)
    elif isinstance(text, str):
        print(text)
    else:
        print_rows(text)


@contextmanager
def naming_options() -> Iterator[None]:
    """Rewrites a service's refusal of an argument such as `p_out`, so that it names the option `--p-out`."""
    from monitor.services.arguments import RequestError

    try:
        yield
    except RequestError as error:
        raise RequestError(re.sub(r"^\w+:", lambda name: "--" + name[0].replace("_", "-"), str(error))) from None


def remark(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def start_logging(level: int) -> None:
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(level=level, format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%SZ")
    for library in ("apscheduler", "asyncua", "urllib3"):
        logging.getLogger(library).setLevel(logging.CRITICAL)


def stop_signal() -> threading.Event:
    """Returns an event that SIGTERM or Ctrl-C sets."""
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # On another thread, since the one that was interrupted may hold the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
    return stopping
