"""A formula as plain data: its terms, and what each factor learnt from the rows of the fit."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from ..labels import Level

#: How a factor sees its columns. Each adds to the one before it:
#:   own      as the user typed them
#:   real     integers as floats, so that powers do not overflow
#:   numbers  truth values and dates too, as 0 or 1 and as days since 1970
#:   text     the levels of categories as text
Reading: TypeAlias = Literal["own", "real", "numbers", "text"]


@dataclass(frozen=True)
class Factor:
    text: str
    method: Literal["literal", "lookup", "python"]
    reading: Reading = "own"
    levels: tuple[Level, ...] | None = None
    #: For each call of a transform such as `center`, what it learnt, as `to_json` gives it.
    state: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Terms:
    factors: tuple[Factor, ...]
    products: tuple[tuple[int, ...], ...]  # each term's factors, by position
    #: False if it came from a file. Then it is never run as code.
    trusted: bool = False

    @property
    def intercept(self) -> bool:
        return any(
            all(self.factors[k].method == "literal" for k in product) for product in self.products
        )


def to_json(value: Any) -> Any:
    """JSON keeps neither arrays nor whole-number keys, so both are tagged."""
    if isinstance(value, dict):
        return {"items": [[to_json(key), to_json(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def from_json(value: Any) -> Any:
    if isinstance(value, dict) and "array" in value:
        return np.array(value["array"], float)
    if isinstance(value, dict):
        return {key: from_json(item) for key, item in value["items"]}
    return [from_json(item) for item in value] if isinstance(value, list) else value
