"""How many columns a formula's terms will make, counted before any is made."""

import itertools
import math
from dataclasses import dataclass

from ..limits import require_few_columns
from .terms import Terms

# formulaic visits every subset of a term's categories, and compares the new ones pairwise. A file
# may ask for about ten seconds of that. The caller's own limit only stops what would never end.
_MOST_SAVED_STEPS = 300_000
_MOST_STEPS = 30_000_000


@dataclass(frozen=True)
class Width:
    columns: int  # beside an intercept
    spans_intercept: bool  # without one, it has a column more


def count_columns(terms: Terms, widths: dict[int, Width]) -> int:
    """With the intercept. `widths` has each factor that is not a plain number, by position.

    A term adds the products, of its numeric factors with any subset of its categories, that no
    earlier term has made: this is how formulaic keeps a design at full rank.
    """
    made: set[frozenset[int]] = set()
    total, steps, intercept = 0, 0, terms.intercept
    most = _MOST_STEPS if terms.trusted else _MOST_SAVED_STEPS
    widest = (0, "")
    for product in terms.products:
        factors = [k for k in dict.fromkeys(product) if k in widths]
        optional = [k for k in factors if widths[k].spans_intercept]
        span = math.prod(widths[k].columns + widths[k].spans_intercept for k in factors)
        widest = max(widest, (span, ":".join(terms.factors[k].text for k in product)))
        require_few_columns(span - 1, widest[1])
        _require_few_steps(steps := steps + 2 ** len(optional), most, widest[1])
        subsets = itertools.product(*([(), (k,)] if k in optional else [(k,)] for k in factors))
        new = {frozenset(itertools.chain(*subset)) for subset in subsets} - made
        _require_few_steps(steps := steps + len(new) ** 2, most, widest[1])
        made |= new
        total += sum(math.prod(widths[k].columns for k in subset) for subset in new)
        require_few_columns(total - intercept, widest[1])
    return total


def _require_few_steps(steps: int, most: int, widest: str) -> None:
    if steps > most:
        raise ValueError(
            f"the formula crosses categories past the limit, as in {widest!r}. Combine them into "
            "one column."
        )
