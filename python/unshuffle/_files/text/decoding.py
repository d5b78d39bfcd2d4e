"""From bytes in any of the usual encodings to UTF-8."""

import codecs
import re
from pathlib import Path

_NOT_WESTERN = re.compile(rb"[\xc0-\xff][\x80-\xff]{3}|\xc3[\x80-\xbf]")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_utf8(path: Path, raw: bytes, encoding: str | None, notices: list[str]) -> bytes:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
    if encoding is None and 8 * max(even, odd) > len(raw[:400]):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is None and raw.isascii():
        return raw
    try:
        return raw.decode(encoding or "utf-8").lstrip("\ufeff").encode()
    except LookupError:
        raise ValueError(f"--encoding {encoding!r} is not known; try utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        # Western text has an accent here and there; other scripts, and damaged UTF-8, have runs.
        if encoding is not None or _NOT_WESTERN.search(raw):
            raise ValueError(
                f"{path}, line {line}: not {encoding or 'UTF-8'} text; name it with --encoding"
            ) from None
    notices.append(f"{path}, line {line}: not UTF-8, so read as Windows-1252 (see --encoding)")
    return as_utf8(path, raw, "cp1252", notices)
