"""From a file's bytes to its text, whatever program saved it."""

import codecs
import re
from pathlib import Path

# UTF-32 first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "an .xlsx workbook or another ZIP archive, which is not read. Save it as CSV",
    b"\xd0\xcf\x11\xe0": "an .xls workbook or another Office file, which is not read. Save it as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_SAMPLE = 65_536


class FileError(Exception):
    """A file that cannot be read. Its text is a finished message: where, what, and what to do."""

    @classmethod
    def at(cls, path: Path, line: int | None, problem: str) -> "FileError":
        return cls(f"{path}: {problem}" if line is None else f"{path}: line {line}: {problem}")


def quoted(value: str) -> str:
    """A cell as a message shows it: on one line, and not at any length."""
    value = " ".join(value.split())
    return f'"{value}"' if len(value) <= 60 else f'"{value[:60]}…"'


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, without a byte-order mark and with every line ending as a line feed."""
    data = _read_bytes(path)
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise FileError.at(path, None, f"this is {what}.")
    encoding = encoding or _unicode_encoding(data) or _code_page(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        _refuse_binary(path, before + data[error.start :][:_SAMPLE].decode(encoding, "replace"))
        problem = f"byte 0x{data[error.start]:02X} is not valid {encoding}. Save the file as UTF-8."
        raise FileError.at(path, before.count("\n") + 1, problem) from None
    except (LookupError, ValueError):
        problem = f"{quoted(encoding)} is not an encoding. Give --encoding one such as utf-8 or cp1251."
        raise FileError.at(path, None, problem) from None
    # A power cut leaves zeros at the end of a file, and DOS programs leave Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    _refuse_binary(path, text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        problem = "no such file. Check the name and the folder."
    except IsADirectoryError:
        problem = "this is a folder. Name a file in it."
    except OSError as error:
        problem = f"cannot be read: {error.strerror}. Check the path and its permissions."
    raise FileError.at(path, None, problem)


def _refuse_binary(path: Path, text: str) -> None:
    if found := _CONTROL.search(text, 0, _SAMPLE):
        problem = f"control character 0x{ord(found[0]):02X}: this is binary data, or damaged text."
        line = text.count("\n", 0, found.start()) + 1
        raise FileError.at(path, line, f"{problem} Remove the character, or export the file as UTF-8 text.")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE].rstrip(b"\x00")
    if b"\x00" in head:
        # Digits, spaces and separators are ASCII in any language, so their zero bytes show the width.
        zeros = [head[place::4].count(0) for place in range(4)]
        if min(zeros[1], zeros[2]) > len(head) / 10:
            return "utf-32-le" if zeros[3] > zeros[0] else "utf-32-be"
        if sum(zeros) > len(head) / 20:
            return "utf-16-le" if zeros[1] + zeros[3] > zeros[0] + zeros[2] else "utf-16-be"
    if data.isascii():
        return "utf-8"
    # Mostly valid UTF-8 is damaged UTF-8: a code page would garble the rest without complaint.
    text = data.decode("utf-8", "replace")
    invalid = text.count("\ufffd") - data.count("\ufffd".encode())
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if 2 * invalid < non_ascii else None


def _code_page(data: bytes) -> str:
    """Windows-1251 or 1252.

    A few words among numbers are too little for statistics, but their shape tells: Cyrillic letters stand
    beside each other, and accented ones beside plain Latin letters.
    """
    words = b" ".join(re.findall(rb"[A-Za-z\x80-\xff]+", data[:_SAMPLE]))
    cyrillic = len(re.findall(rb"[\xc0-\xff](?=[\xc0-\xff])", words))
    latin = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", words))
    if cyrillic != latin:
        return "cp1251" if cyrillic > latin else "cp1252"
    if not re.search(rb"[\xc0-\xff]", words):
        return "cp1252"  # only signs, such as ° and ³

    from charset_normalizer import from_bytes

    guess = from_bytes(words, cp_isolation=["cp1251", "cp1252"]).best()
    return guess.encoding if guess else "cp1252"
