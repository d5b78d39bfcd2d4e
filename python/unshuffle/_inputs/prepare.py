"""The one road from the caller's tables and keywords to `Data`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._errors import CellError
from .._families import AUTO, COX, Families
from .._runtime import Runtime
from .._types import Floats, Ints, Mask, PerRow, Table
from .._warnings import DataWarning, listing, warn
from .arguments import Arguments, read_arguments
from .arrays import as_floats, per_entry, per_row
from .blocks import Blocks, resolve_blocks
from .carried import resolve_carried
from .data import Data
from .encoding import Encoding, learn_encoding
from .gaps import encode_complete, without_gaps
from .guessing import Traits, are_shares, guess_family, in_question, traits_of
from .joined import on_links
from .keys import Labels, by_position, resolve_labels, warn_if_reordered
from .knowledge import Knowledge, resolve_knowledge
from .links.verdicts import Directory
from .lookalikes import cells_of, within_cells
from .ranges import check_design, check_ranges, resolve_exposure, resolve_trials, resolve_weights
from .register import check_follow_up
from .survival import resolve_survival


@dataclass(frozen=True)
class Shared:
    """For one part of a table: what was learnt from all of it."""

    encoding: Encoding
    traits: tuple[Traits | None, ...]  # of the responses that are `in_question`
    recorded: Ints  # as in a `Subtable`

    def encode(self, X: Table) -> tuple[Encoding, Floats]:
        return self.encoding, self.encoding.apply(X)


def _design(given: Arguments, shared: Shared | None) -> tuple[Encoding, Floats, Mask]:
    """And which rows are complete."""
    X, terms = given.X, given.roles.terms
    if given.y_covariates is not None:  # it waits for the links, which are read by X's numbers
        numbers = X.select_dtypes(["number", "bool"]).astype(float)
        design = np.nan_to_num(numbers.fillna(numbers.mean()).to_numpy(), posinf=0, neginf=0)
        return Encoding(tuple(numbers.columns), given.intercept), design, np.ones(len(X), bool)
    learn = partial(learn_encoding, terms=terms, intercept=given.intercept)
    encode = learn if shared is None else shared.encode
    if given.missing == "drop":
        others = [as_floats("offset", values).ravel() for values in given.shifts]
        return encode_complete(X, terms, encode, *others)
    encoding, design = encode(X)
    return encoding, design, np.ones(len(design), bool)


def _filled(name: str, values: PerRow, complete: Mask) -> PerRow:
    if values is None or complete.all() or np.size(values) != len(complete):
        return values
    return np.where(complete, as_floats(name, values).ravel(), 1)


def _read_responses(
    given: Arguments, shared: Shared | None, notes: dict[str, str]
) -> tuple[Families, tuple[int, ...], Floats]:
    """The families, those that were chosen from the values, and Y with any shares as successes."""
    Y, names, trials = given.Y, given.y_names, given.values["trials"]
    asked = Families.resolve(given.family, names, (AUTO, COX))
    if not (columns := in_question(asked)):
        return asked, (), Y
    found = traits_of(asked, Y, trials) if shared is None else shared.traits
    traits = dict(zip(columns, found, strict=True))
    chosen = {k: guess_family(own) for k, own in traits.items() if asked[k] == AUTO}
    families = Families(chosen.get(k, name) for k, name in enumerate(asked))
    shares = [k for k in columns if families[k] == "binomial" and are_shares(traits[k])]
    if shares and trials is not None:
        Y = Y.copy()
        Y[:, shares] *= per_entry("trials", trials, Y.shape)[:, shares]
        notes["read as shares of the trials"] = listing([names[k] for k in shares], 3)
    return families, tuple(chosen), Y


def warn_of_empty_rows(first: list[int], count: int, timed: bool = False) -> None:
    rows = listing(first, count=count)
    warn(
        f"Y has no time in row {rows}. Such a row is left out of the model with its partner, even "
        "if it is an event. That biases the estimates if times are missing more often in one group."
        if timed
        else f"Y has nothing observed in row {rows}. Such a row adds nothing to the fit, and its "
        "partner follows from the other rows alone.",
        DataWarning,
    )


def prepare(
    X: Table,
    Y: Table,
    runtime: Runtime,
    *,
    quiet: bool = False,
    takes_cox: bool = False,
    rejoins: bool = True,
    **keywords: Any,
) -> Data:
    """The keywords are those of `read_arguments`."""
    if (given := read_arguments(X, Y, keywords, rejoins)).cox and not takes_cox:
        raise ValueError("family='cox' is for unshuffle.fit and unshuffle.fit_glm")
    return checked(given, runtime, quiet)


def _with_origins(encoding: Encoding, given: Arguments) -> Encoding:
    with_y = [
        *sorted(given.roles.measured),
        *given.columns_of("event", "exposure", "trials").values(),
    ]
    return replace(
        encoding,
        named=given.columns_of("offset", "exposure", "trials"),
        travelling=tuple(dict.fromkeys(with_y)) if given.roles.one_table else (),
        checksums=given.checksums,
    )


def _with_absent(given: Arguments) -> Arguments:
    """Y is followed by a row for each of X's, which holds what it has if it has no partner."""
    if given.absent is None:
        return given
    (responses, companions), values = given.absent, dict(given.values)
    if given.missing != "drop" and (gaps := np.isnan(given.shifts[-1])).any():
        rest = ", in a column that absent names. Fill it in, or use missing='drop'."
        raise CellError("X", "NaN", gaps.argmax(), rest)
    name = "event" if given.cox else "exposure"
    if given.cox or (values[name] is not None and not given.exposes_x):
        own = np.ones(len(given.Y)) if values[name] is None else as_floats(name, values[name])
        values[name] = np.r_[own.ravel(), companions]
    return replace(given, Y=np.vstack([given.Y, responses]), values=values)


def _pairing(
    given: Arguments,
    X: Floats,
    Y: Floats,
    shared: Shared | None,
    quiet: bool,
    notes: dict[str, str],
) -> tuple[Labels, Blocks, Knowledge]:
    """All that the caller says about who belongs with whom."""
    values = given.values
    beside = by_position(len(X), len(Y)) if shared is None else shared.recorded
    labels = resolve_labels(values["id"], values["on"], len(X), beside, notes)
    blocks, links = resolve_blocks(values["blocks"], len(X), len(Y), labels), None
    keys: Any = range(len(X)), range(len(Y))
    if given.linking is not None:
        links, keys = given.linking.resolve(labels, X, Y, quiet, notes)
    elif labels.x_keys is None and labels.x_ids is not None and labels.y_ids is not None:
        warn_if_reordered(labels.x_ids, labels.y_ids, "id")
    keys = [
        own if ids is None else ids
        for own, ids in zip(keys, (labels.x_ids, labels.y_ids), strict=True)
    ]
    knowledge = resolve_knowledge(values, blocks, labels, Directory(keys, links))
    if knowledge.links is not None:
        labels = replace(labels, recorded=knowledge.links.best())
    if values["linked_on"] is not None:
        places = zip(given.roles.places("linked_on"), values["linked_on"], strict=True)
        columns = [
            own.iloc[labels.recorded] if place.table == "X" else own for place, own in places
        ]
        cells = cells_of(columns, Y[:, 0], blocks.y if links is None else None)
        if links is None:
            blocks = within_cells(blocks, cells, labels.recorded)
        else:
            knowledge = replace(knowledge, cells=cells)
    return labels, blocks, knowledge


def _check_entries(data: Data, times: Floats) -> None:
    """An entry time of X is compared with the row of Y beside it, unless there are links."""
    if (entry := data.carried.get("entry")) is None:
        return
    rows = np.arange(len(times))
    if entry.table == "X":
        rows = rows[(data.labels.recorded >= 0) & (data.knowledge.links is None)]
    if (early := times[rows] <= entry.of_pairs(rows, data.labels.recorded[rows])).any():
        rest = ". A time must come after its entry time: correct it, or set it to NaN."
        raise CellError("Y", f"{times[(row := rows[early.argmax()])]:g}", row, rest)


def checked(given: Arguments, runtime: Runtime, quiet: bool, shared: Shared | None = None) -> Data:
    """Encode the covariates, and check it all."""
    try:
        return _checked(given, runtime, quiet, shared)
    except CellError as error:
        if given.absent is None or error.table != "Y" or error.row < len(given.Y):
            raise
        raise CellError(
            "absent", error.found, error.row - len(given.Y), f" of X{error.rest}"
        ) from None


def _checked(given: Arguments, runtime: Runtime, quiet: bool, shared: Shared | None) -> Data:
    encoding, design, complete = _design(given, shared)
    n, given = len(given.Y), _with_absent(given)
    y_names, values, notes, survival = given.y_names, given.values, dict(given.notes), None
    if len(design) == 0 or n == 0 or given.Y.size == 0:
        raise ValueError(f"the tables are empty: X has shape {design.shape}, Y {given.Y.shape}")
    check_design(design, encoding.names)
    if hours := [
        name for name, kind in (encoding.columns or {}).items() if kind.type == "duration"
    ]:
        notes["read as hours"] = listing(hours, 3)
    if given.cox:
        survival = resolve_survival(given.Y, y_names, values["event"])
        families, responses = Families(["gaussian"]), survival.risk_scores()[:, None]
        guessed: tuple[int, ...] = ()
    else:
        families, guessed, responses = _read_responses(given, shared, notes)
    offset, exposure = values["offset"], values["exposure"]
    if offset is not None:
        offset = per_row("offset", _filled("offset", offset, complete), len(design))
    if given.exposes_x:
        sizes = resolve_exposure(_filled("exposure", exposure, complete), families, len(design))
        assert sizes is not None
        offset, exposure = np.log(sizes) + (0 if offset is None else offset), None
    labels, blocks, knowledge = _pairing(given, design, responses[:n], shared, quiet, notes)
    (low, high, observed), empty = _core.survey(responses, runtime)
    data = Data(
        X=design,
        Y=responses,
        families=families,
        encoding=_with_origins(encoding, given),
        y_names=y_names,
        blocks=blocks,
        knowledge=knowledge,
        labels=labels,
        observed=observed,
        magnitude=np.maximum(np.maximum(-low, high), 0),
        offset=offset,
        exposure=resolve_exposure(exposure, families, len(responses)),
        trials=resolve_trials(values["trials"], families, responses),
        weights=None
        if "weights" in given.owners
        else resolve_weights(values["weights"], responses.shape),
        carried=resolve_carried(values, given.owners, {"X": len(design), "Y": n}),
        absent=given.roles.absent,
        survival=survival,
        guessed=guessed,
        readings=notes,
    )
    check_ranges(data, low, high)
    _check_entries(data, given.Y[:n, 0])
    if given.absent is not None:
        if survival is not None and knowledge.links is not None:
            check_follow_up(given.Y[:, 0], survival.events, knowledge.links)
        whole = replace(data, blocks=Blocks.single(len(design), len(responses)))
        data = replace(whole.take(slice(n)), blocks=blocks, register=whole)
    if empty.any() and observed.all() and not quiet and given.missing != "drop":
        warn_of_empty_rows(np.flatnonzero(empty).tolist(), int(empty.sum()), given.cox)
    return without_gaps(data, complete) if given.y_covariates is None else on_links(data, given)
