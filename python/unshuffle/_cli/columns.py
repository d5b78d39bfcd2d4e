"""Which columns the options name."""

import fnmatch

from .._families import DEFAULT_FAMILY
from .._files.sheet import Sheet
from .._inputs.labels import composed
from .._warnings import listing


def absent(option: str, name: str, sheets: list[Sheet]) -> ValueError:
    have = "; ".join(dict.fromkeys(f"{s.path} has {listing(s.names, 12)}" for s in sheets))
    return ValueError(f"--{option.replace('_', '-')} {name!r} names no column: {have}")


def select(option: str, patterns: list[str], sheets: list[Sheet]) -> list[list[str]]:
    """Each sheet's columns that the names or wildcards pick, in any letter case."""
    chosen: list[list[str]] = [[] for _ in sheets]
    for text in patterns:
        for pattern in [text] if any(s.find(text) for s in sheets) else text.split(","):
            hits = [
                [name]
                if (name := s.find(pattern))
                else [
                    n
                    for n in s.names
                    if fnmatch.fnmatchcase(n.casefold(), composed(pattern.strip()).casefold())
                ]
                for s in sheets
            ]
            if not any(hits):
                raise absent(option, pattern, sheets)
            chosen = [list(dict.fromkeys(old + new)) for old, new in zip(chosen, hits, strict=True)]
    return chosen


def families(texts: list[str], sheet: Sheet, responses: list[str]) -> dict[str, str]:
    items = [item.rpartition("=") for text in texts for item in text.split(",")]
    plain = [name.strip() for column, _, name in items if not column] or [DEFAULT_FAMILY]
    if len(plain) not in (1, len(responses)):
        raise ValueError(
            f"--family lists {len(plain)} names for {len(responses)} responses; use COLUMN=NAME"
        )
    chosen = dict(zip(responses, plain * (len(responses) // len(plain)), strict=True))
    for column, _, name in (item for item in items if item[0]):
        columns = [column] if column in responses else select("family", [column], [sheet])[0]
        chosen |= dict.fromkeys(columns, name.strip())
    return chosen
