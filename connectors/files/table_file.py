"""Opens a table in a text file or a workbook, and gives its layout and its rows in pieces."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from connectors.files.layout import HEAD_LINES, LINES_IN_A_ROW, Layout, find_layout, match_names
from connectors.files.text import ZIP, FileError, opened, quoted, text_pieces
from connectors.files.workbook import Workbook


class Piece(NamedTuple):
    first_line: int
    text: str


@dataclass(frozen=True)
class TableFile:
    layout: Layout
    _read: Callable[[], Iterator[str]]

    def body(self) -> Iterator[Piece]:
        """Yields whole rows from under the header, as often as asked. Only the last piece may lack its line feed."""
        line, held = 1, ""
        for text in self._read():
            if line < self.layout.first_line:
                *above, text = text.split("\n", self.layout.first_line - line)
                line += len(above)
                if line < self.layout.first_line:
                    continue
            # Held back until the next is known, so that a last line without its end stays with those before it.
            if held and text.endswith("\n"):
                end = _end_of_rows(held)
                yield Piece(line, held[:end])
                line, held = line + held.count("\n", 0, end), held[end:]
            held += text
        if held:
            yield Piece(line, held)


@contextmanager
def open_table(
    path: Path,
    columns: Sequence[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    words: Collection[str] | None = None,
    is_usual: Callable[[str], bool] = lambda name: False,
) -> Iterator[TableFile]:
    """Opens a table. `words` are as `text_pieces` takes them, and `is_usual` as `find_layout` does."""
    with opened(path) as file:
        file.seek(0)
        if file.read(len(ZIP)) == ZIP:
            yield _best_sheet(path, Workbook(path, file), sheet, columns, is_usual)
        else:
            read = partial(text_pieces, path, file, encoding, words)
            yield TableFile(find_layout(path, _head(read()), columns, is_usual), read)


def _best_sheet(
    path: Path, book: Workbook, wanted: str | None, columns: Sequence[str], is_usual: Callable[[str], bool]
) -> TableFile:
    heads = {name: _head(book.pieces(name, HEAD_LINES)) for name in book.sheet_names(wanted)}
    filled = {name: head for name, head in heads.items() if head.strip()} or heads
    layouts = {name: find_layout(path, head, columns, is_usual, in_workbook=True) for name, head in filled.items()}
    scores = {
        name: (len(match_names(columns, layout.header)), any(map(is_usual, layout.header)))
        for name, layout in layouts.items()
    }
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and any(scores[best[0]]):
        problem = f"sheets {quoted(best[0])} and {quoted(best[1])} both have such a table."
        raise FileError.at(path, None, f"{problem} Name one with --sheet, or save it as a file of its own.")
    return TableFile(layouts[best[0]], partial(book.pieces, best[0]))


def _head(pieces: Iterable[str]) -> str:
    head = ""
    for piece in pieces:
        head += piece
        if head.count("\n") >= HEAD_LINES or len(head) > 2_000_000:
            break
    return head


def _end_of_rows(text: str) -> int:
    """Returns the end of the text, or the start of a last row whose quoted cell goes on beyond it."""
    end, quotes = len(text), text.count('"')
    for _ in range(LINES_IN_A_ROW):
        if quotes % 2 == 0:
            return end
        start = text.rfind("\n", 0, max(end - 1, 0)) + 1
        end, quotes = start, quotes - text.count('"', start, end)
    return len(text)
