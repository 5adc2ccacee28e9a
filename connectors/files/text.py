"""Turns a file's bytes into text, whatever program saved it and in whatever encoding."""

import codecs
import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

MEGABYTE = 1_000_000
LARGEST_TEXT = 64 * MEGABYTE  # of a file that is read whole
LONGEST_LINE = MEGABYTE  # in characters, of a file that is read in pieces
PIECE = 2 * MEGABYTE
ZIP = b"PK\x03\x04"

_NOT_TEXT = {
    ZIP: "an .xlsx workbook or another ZIP archive, where text is needed. Save it as UTF-8 text",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password. Save it as CSV, or as .xlsx without a password",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_SAMPLE = 65_536

# UTF-32 first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *("cp1251", "cp1252", "gbk", "cp949", "cp932", "cp950", "cp1250", "cp866", "koi8-u"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp850", "mac-roman"),
)
_PUNCTUATION = "\u00a0«»„“”‘’–—…·•×"
_SIGNS = re.compile(r"[°º][A-ZСÑ]?|N°|[№¹±§€©®µ‰¼½¾ª][A-Za-z]{0,3}|[A-Za-zсмкн]{0,4}[²³]")
_UPPER, _LOWER = "[А-ЯЁІЇЄҐ]", "[а-яёіїєґ]"
_CYRILLIC = re.compile(
    rf"{_UPPER}+|(?:{_UPPER}|[A-Za-z](?=..))?{_LOWER}++(?:{_UPPER}{_LOWER}{{2,}}+)*|[кмгМГ](?:Па|Вт|Дж)|ПрАТ"
)
# The common characters of Chinese and Korean. A few of them may look like an abbreviation in Cyrillic capitals.
_EAST_ASIAN = re.compile(rb"(?:[\x00-\x7f]|[\xb0-\xd7][\xa1-\xfe])*+")
_LATIN = re.compile(r"(?!.*[À-ÿ]{3})(?:[A-ZÀ-ÖØ-ÜŒ]?[a-zß-öø-üœ]++)+|(?!.*[À-ÿ]{3})[A-ZÀ-ÖØ-ÜŒß]+")


class FileError(Exception):
    """A file that cannot be read. Its text is a finished message: where, what, and what to do."""

    @classmethod
    def at(cls, path: Path, line: int | None, problem: str) -> "FileError":
        return cls(f"{path}: {problem}" if line is None else f"{path}: line {line}: {problem}")


# Makes the error for a cell, given its place among those being read and what is wrong with it.
MakeError = Callable[[int, str], FileError]


def quoted(value: str) -> str:
    """Returns a cell as a message shows it: on one line, and not at any length."""
    value = "".join(c if c.isprintable() else "\ufffd" for c in " ".join(value.split())[:61])
    return f'"{value}"' if len(value) <= 60 else f'"{value[:60]}…"'


def read_text(path: Path, encoding: str | None = None, *, limit: int = LARGEST_TEXT) -> str:
    """Returns the file's text, without a byte-order mark and with every line ending as a line feed."""
    with opened(path) as file:
        if file.seek(0, 2) > limit:
            raise too_large(path, limit)
        return "".join(text_pieces(path, file, encoding, longest_line=limit))


def too_large(path: Path, limit: int) -> FileError:
    problem = f"it is larger than the limit of {limit / MEGABYTE:g} MB for this kind of file."
    return FileError.at(path, None, f"{problem} Check that it is the right file, or split it.")


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """Yields the file, to be read as often as needed, even if it is a pipe."""
    try:
        file = path.open("rb")
    except (OSError, ValueError) as error:
        raise FileError.at(path, None, _why_not_opened(path, error)) from None
    with file:
        if file.seekable():
            yield file
        else:
            with tempfile.TemporaryFile() as copy:
                shutil.copyfileobj(file, copy)
                yield copy


def _why_not_opened(path: Path, error: OSError | ValueError) -> str:
    if isinstance(error, FileNotFoundError | ValueError):
        return "no such file. Check the name and the folder."
    if isinstance(error, IsADirectoryError | PermissionError) and path.is_dir():
        return "this is a folder. Name a file in it."
    return f"cannot be read: {error.strerror}. Check its permissions, and close any program that has it open."


def text_pieces(
    path: Path,
    file: IO[bytes],
    encoding: str | None = None,
    names: Collection[str] | None = None,
    longest_line: int = LONGEST_LINE,
) -> Iterator[str]:
    """Yields the text in pieces of whole lines. Only the last may lack its line feed.

    `names` are all the words that matter in the file, if it is read for its numbers. They show its code page.
    """
    file.seek(0)
    head = file.read(_SAMPLE)
    for signature, what in _NOT_TEXT.items():
        if head.startswith(signature):
            raise FileError.at(path, None, f"this is {what}.")
    encoding = encoding or marked_encoding(head) or _unmarked_encoding(path, file, head, names)
    rest, line = "", 1
    try:
        for text in _decoded(path, file, encoding):
            if line == 1 and not rest:
                text = text.lstrip("\ufeff")
                _refuse_binary(path, text)
            # A line ending may be cut in two.
            text, returns = rest + text, len(text) - len(text.rstrip("\r"))
            whole = _with_line_feeds(text[: len(text) - min(returns, 2)])
            end = whole.rfind("\n") + 1
            if (start := _overlong_line(whole, longest_line)) is not None:
                problem = f"the line is longer than the limit of {longest_line:,} characters."
                raise FileError.at(path, line + whole.count("\n", 0, start), f"{problem} Check how it was exported.")
            rest = whole[end:] + "\r" * min(returns, 2)
            if end:
                yield whole[:end]
                line += whole.count("\n")
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(encoding, "replace")
        if line == 1:
            _refuse_binary(path, error.object[:_SAMPLE].decode(encoding, "replace"))
        problem = f"byte 0x{error.object[error.start]:02X} is not valid {encoding}. Save the file as UTF-8."
        raise FileError.at(path, line + before.count("\n"), problem) from None
    if rest := _with_line_feeds(_without_padding(rest)):
        yield rest


def _decoded(path: Path, file: IO[bytes], encoding: str) -> Iterator[str]:
    try:
        "a".encode(encoding)  # refuses codecs that are not for text, such as zlib
        decoder = codecs.getincrementaldecoder(encoding)()
        file.seek(0)
        while data := file.read(PIECE):
            yield decoder.decode(data)
        yield decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        raise
    except (LookupError, ValueError):
        problem = f"{quoted(encoding)} is not this file's encoding. Give --encoding one such as utf-8 or cp1251."
        raise FileError.at(path, None, problem) from None


def _unmarked_encoding(path: Path, file: IO[bytes], head: bytes, names: Collection[str] | None) -> str:
    _refuse_binary(path, head.decode("latin-1"))
    left, line, data = file.seek(0, 2), 1, b""
    file.seek(0)
    while left > 0 and (data := file.read(PIECE)) and data.isascii():
        left, line = left - len(data), line + data.count(b"\n")
        if len(data) > LONGEST_LINE and b"\n" not in data and b"\r" not in data:
            break  # such a line is refused in any encoding
    if data.isascii() or not (found := _NOT_ASCII.search(data)):
        return "utf-8"
    start = max(found.start() - 80, 0)
    sample = (data[start:] + file.read(_SAMPLE))[:_SAMPLE]
    if is_utf8(sample):
        return "utf-8"
    if page := code_page_showing(sample, names or ()) or code_page_by_shape(sample):
        return page
    if names is not None and "".join(names).isascii():
        return "latin-1"  # takes any byte, and no word that it garbles is used
    problem = "the text is not UTF-8, and its encoding cannot be told from its words."
    remedy = "Save the file as UTF-8, or give --encoding (such as gbk, cp949 or cp1250) where the command has it."
    raise FileError.at(path, line + data.count(b"\n", 0, found.start()), f"{problem} {remedy}")


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _without_padding(text: str) -> str:
    """A power cut leaves zeros at the end of a file, and DOS programs leave Ctrl-Z."""
    return text.rstrip("\x00\x1a")


def _overlong_line(text: str, limit: int) -> int | None:
    """Returns where the first line that is longer than `limit` starts."""
    start = 0
    while len(text) - start > limit:
        if (end := text.rfind("\n", start, start + limit + 1)) < 0:
            return start
        start = end + 1
    return None


def _refuse_binary(path: Path, text: str) -> None:
    if found := _CONTROL.search(_without_padding(text[:_SAMPLE])):
        problem = f"control character 0x{ord(found[0]):02X}: this is binary data, or damaged text."
        line = text.count("\n", 0, found.start()) + 1
        raise FileError.at(path, line, f"{problem} Remove the character, or export the file as UTF-8 text.")


def marked_encoding(head: bytes) -> str | None:
    """Returns the encoding that a byte-order mark shows, or the zero bytes of UTF-16 and UTF-32."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    head = head.rstrip(b"\x00")
    # Digits, spaces and separators are ASCII in any language, so their zero bytes show the width.
    zeros = [head[place::4].count(0) for place in range(4)]
    if min(zeros[1], zeros[2]) > len(head) / 10:
        return "utf-32-le" if zeros[3] > zeros[0] else "utf-32-be"
    if sum(zeros) > len(head) / 20:
        return "utf-16-le" if zeros[1] + zeros[3] > zeros[0] + zeros[2] else "utf-16-be"
    return None


def is_utf8(sample: bytes) -> bool:
    """Mostly valid UTF-8 is damaged UTF-8: a code page would garble the rest without complaint."""
    text = sample.decode("utf-8", "replace")
    invalid = text.count("\ufffd") - sample.count("\ufffd".encode())
    return not invalid or 2 * invalid < len(text) - len(text.encode("ascii", "ignore"))


def code_page_showing(sample: bytes, names: Collection[str]) -> str | None:
    """Returns the code page in which most of the names that are not ASCII appear.

    >>> code_page_showing("时间,压力".encode("gbk"), ["压力"])
    'gbk'
    """
    wanted = [word for name in names for word in name.casefold().split() if not word.isascii()]
    texts = {page: sample.decode(page, "replace").casefold() for page in _CODE_PAGES if wanted}
    counts = {page: sum(word in text for word in wanted) for page, text in texts.items()}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def code_page_by_shape(sample: bytes) -> str | None:
    """Returns Windows-1251 or 1252, if the words look like words in it.

    A few words among numbers are too little for statistics, but their shape tells. Cyrillic letters stand
    beside each other and accented ones beside plain Latin letters, and text in any other code page comes
    out with signs and capitals in the middle of its words.

    >>> [code_page_by_shape(text) for text in ("Тиск".encode("cp1251"), "压力".encode("gbk"))]
    ['cp1251', None]
    """
    for page, shape in (("cp1252", _LATIN), ("cp1251", _CYRILLIC)):
        runs = set(re.findall(rf"(?:[A-Za-z]|[^\x00-\x7f{_PUNCTUATION}])+", sample.decode(page, "replace")))
        words = [word for word in runs if not word.isascii() and not _SIGNS.fullmatch(word)]
        odd = [word for word in words if len(word) > 60 or not shape.fullmatch(word)]
        # Single letters, such as м and с, fit both; a Western text has plain letters beside its accents.
        lacks_latin = page == "cp1252" and words and not re.search("[A-Za-z]", "".join(words))
        if words and _EAST_ASIAN.fullmatch(sample):
            return None
        if 5 * len(odd) <= len(words) and not lacks_latin:
            has_cyrillic_signs = not words and re.search(rb"\xb0\xd1|\xb9", sample)  # °С and №
            return "cp1251" if has_cyrillic_signs else page
    return None
