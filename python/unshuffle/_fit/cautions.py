"""Warnings of a call that probably does not mean what its author did."""

import numpy as np

from .._families import DEFAULT_FAMILY
from .._inputs.data import Data
from .._inputs.knowledge import Audit
from .._inputs.links.graph import Links
from .._runtime import Runtime
from .._types import FamilySpec
from .._warnings import AssumptionWarning, DataWarning, listing, warn

_ROWS_CHECKED = 4096  # a response that is not a count soon shows it
# A link is plain if its log odds reach this, and lead the row's next by as much.
_PLAIN = 3.0
# An audit is questioned if the linker doubts this share of the best links, and it finds only this
# share of those to be false. A linker that is merely shy comes short of that.
_DOUBTED = 0.25
_ONES = 0.1  # of the counts in a register, at least
_REPEATS = 0.15  # of the plain links; namesakes cause fewer clashes


def warn_unless_counts(data: Data, family: FamilySpec) -> None:
    """Poisson regression suits rates and risks too, but only if someone chose it."""
    if data.survival is not None:
        return
    chosen = family if isinstance(family, dict) else dict.fromkeys(data.y_names, family)
    columns = [k for k, name in enumerate(data.y_names) if chosen.get(name) is DEFAULT_FAMILY]
    Y = (data.register or data).Y
    Y = Y[:: max(len(Y) // _ROWS_CHECKED, 1)]
    if odd := [data.y_names[k] for k in columns if (Y[:, k] % 1 > 0).any()]:
        warn(
            f"response {listing(odd)} has values that are not counts, but the default family is "
            "'poisson'. Choose a family, such as 'gaussian' or 'gamma', or name 'poisson' to "
            "keep it.",
            AssumptionWarning,
        )
    # Among many counts, a rare one may never pass 1.
    elif columns and (data.magnitude[columns] == 1).all() and data.exposure is None:
        warn(
            f"response {listing([data.y_names[k] for k in columns])} is 0 or 1, but the default "
            "family is 'poisson', which gives risk ratios. For odds ratios choose 'bernoulli'; or "
            "name 'poisson' to keep it.",
            AssumptionWarning,
        )


def _question_audit(links: Links, audit: Audit) -> None:
    best = links.peaks(links.weights)[links.counts > 0]
    doubted, found = (best < 0).mean(), audit.wrong / audit.checked
    if doubted > _DOUBTED and found < _DOUBTED * doubted:
        warn(
            f"audit says that {found:.0%} of the rows' best links are false, but the linker "
            f"doubts {doubted:.0%} of them. An audit is believed, and must be of every row's best "
            "link. If only accepted links were checked, pass those pairs as reviewed= instead.",
            AssumptionWarning,
        )


def question_links(data: Data, runtime: Runtime) -> None:
    """Whether they repeat, come from a register, or were audited only in part."""
    if (links := data.knowledge.links) is not None and data.knowledge.audit is not None:
        _question_audit(links, data.knowledge.audit)
    if links is None or links.shared:
        return
    first, second = links.highest(2, runtime)[links.counts > 0].T
    best, next_best = links.weights[first], np.where(second >= 0, links.weights[second], -np.inf)
    claims = links.claims[first[best >= np.maximum(next_best, 0) + _PLAIN]]
    if (repeats := len(claims) - len(np.unique(claims))) > max(_REPEATS * len(claims), 4):
        warn(
            f"{repeats:,} of the {len(claims):,} rows of Y with a sure link share it with another, "
            "and so count as false. If a person may have several rows, pass "
            "cardinality='many_to_one'.",
            DataWarning,
        )
    times, x_rows = data.survival, len(data.X) if data.kept is None else data.kept.x_count
    truncated = (data.Y != 0) & ((data.Y == 1).mean() > _ONES)
    events = truncated if times is None else times.events | ~times.seen
    counted = (
        times is not None or data.families.among("bernoulli", "poisson", "negative_binomial").all()
    )
    unlinked = 1 - len(np.unique(links.claims[links.weights > 0])) / x_rows
    if data.register is None and counted and events.all() and unlinked > 0.5:
        warn(
            f"every row of Y is an event, and {unlinked:.0%} of X's rows have no likely link. If Y "
            "is a register, this fits only those who are in it. Say what the others have, as in "
            "absent={'died': 0, 'days': 'follow_up'}.",
            DataWarning,
        )
