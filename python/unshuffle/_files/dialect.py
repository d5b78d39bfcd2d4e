"""What the user may say about a file that is ambiguous."""

from dataclasses import dataclass

#: In any letter case. Where they cannot be names, among numbers and dates, they always apply.
USUAL_MISSING = ("", "na", "n/a", "null", ".", "nan", "#n/a", "<na>")


@dataclass(frozen=True)
class Dialect:
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dates: str | None = None
    multiline: bool = False  # whether any cell that is rightly quoted may hold several lines
    header: str | None = None
    sheet: str | None = None
    #: These replace the usual words among text, and join them among numbers.
    na_values: tuple[str, ...] | None = None

    def is_missing(self, cell: str) -> bool:
        """Among numbers."""
        return cell.strip().lower() in USUAL_MISSING or cell.strip() in (self.na_values or ())
