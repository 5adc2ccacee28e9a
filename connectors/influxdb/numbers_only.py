"""Rewrites our line protocol for a server that stores only numbers. VictoriaMetrics would store each text as 0."""

import re

_PART = rb"(?:[^\\ ]|\\.)+"
_LINE = re.compile(rb"(%b) (.+) (-?\d+)" % _PART)
_FIELD = re.compile(rb'((?:[^\\=]|\\.)+)=(?:"((?:[^\\"]|\\.)*)"|([^,]+)),?')
_WORD = re.compile(rb"[a-z][a-z0-9_ ]*")
# Each has few values, and so makes few series.
WORD_FIELDS = frozenset((b"status", b"basis", b"cause", b"caveats", b"quality", b"priority", b"reason"))


def numbers_only(line: bytes) -> list[bytes]:
    """Each word becomes a label on a series of its own, whose value is 1. Free text is left out.

    >>> numbers_only(b'state,section=a z=0.9,status="ok",message="A, b=c" 5')
    [b'state,section=a z=0.9 5', b'state,section=a,status=ok status=1 5']
    """
    if not (match := _LINE.fullmatch(line)):
        return [line]
    series, fields, time = match.groups()
    numbers, words = [], []
    for name, text, number in _FIELD.findall(fields):
        if number:
            numbers.append(b"%b=%b" % (name, number))
        elif name in WORD_FIELDS and _WORD.fullmatch(text):
            words += [b"%b,%b=%b %b=1 %b" % (series, name, word, name, time) for word in text.split()]
    return [b"%b %b %b" % (series, b",".join(numbers), time)] * bool(numbers) + words
