"""Turning a user's file into text, however it was saved."""

import codecs
import re
import warnings
from pathlib import Path

from .errors import InputError, InputWarning

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when read as the Western one: whole words of accented letters,
# or signs inside a word.
GARBLED = re.compile(
    r"[À-ÿ]{4}|[A-Za-zÀ-ÿ][£¥³¹¿¯ªº¼¾Ÿ†‡„][A-Za-zÀ-ÿ]|[£¥¯][a-zà-ÿ]{2}|[\x80-\x9f]"
)


def read_bytes(path: str | Path, most: int) -> bytes:
    """Return the content of a file of at most `most` bytes."""
    try:
        with open(path, "rb") as file:
            large = Path(path).stat().st_size > most
            chunks: list[bytes] = []  # a pipe has no size to ask for
            while not large and (chunk := file.read(1 << 24)):
                chunks.append(chunk)
                large = sum(map(len, chunks)) > most
    except (OSError, ValueError) as error:
        raise InputError(f"{getattr(error, 'strerror', error)}; check the path") from None
    if large:
        raise InputError(f"the file is larger than the limit of {most / 1e6:,.0f} MB; cut it down")
    return b"".join(chunks)


def decode(raw: bytes, place: object, encoding: str | None = None) -> str:
    """Decode by the file's own marks, else as `encoding`, else as UTF-8 or Windows-1252.

    `raw` is the file's content, and `place` what a warning calls it.
    """
    marked = next((name for mark, name in MARKS if raw.startswith(mark)), None)
    head = raw[:200]
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if marked or encoding:
        return _as(raw, marked or encoding or "").lstrip("\ufeff")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=.(?!(?i:utf))([\w-]+)", head):
        return _as(raw, declared[1].decode())
    text = raw.decode("cp1252", errors="replace").replace("\ufffd", "\x81")
    if GARBLED.search(text) or re.search(rb"[\xc3\xc5][\x80-\xbf]", raw):
        raise InputError(
            f"line {line} is not UTF-8, and the file does not say its code page; save it as UTF-8, "
            "or import with --encoding, such as cp1250 (Central European) or cp1251 (Cyrillic)"
        )
    sample = re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text.split("\n")[line - 1][:10_000])[:1]
    warnings.warn(
        f"{place} is not UTF-8, so it was read as Windows-1252 {sample}; "
        "if that garbles names, save it as UTF-8 or import with --encoding",
        InputWarning,
        stacklevel=2,
    )
    return text


def _as(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise InputError(f'no encoding "{encoding}"; name one such as utf-8 or cp1250') from None
    except ValueError:
        raise InputError(f"the file is not valid {encoding}; save it again as UTF-8") from None
