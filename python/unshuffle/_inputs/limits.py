"""How wide a design may be."""

MOST_DESIGN_COLUMNS = 5000


def require_few_columns(count: int, widest: str) -> None:
    if count > MOST_DESIGN_COLUMNS:
        raise ValueError(
            f"X would have {count:,} design columns or more, past the limit of "
            f"{MOST_DESIGN_COLUMNS:,}. The widest term is {widest!r}: drop it or merge its "
            "categories."
        )
