"""A design with covariates from both tables has a row for each link, which stands in for X's."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import CellError
from .arguments import Arguments
from .data import Data, Kept
from .encoding import learn_encoding
from .gaps import complete_rows
from .keys import Labels
from .links.graph import Links
from .lookalikes import cells_of
from .ranges import check_design

# A false partner leaves a row its own covariates. If fewer rows than this have rival candidates to
# show that, it has to be stated.
_WITH_RIVALS = 0.2


def _pairs(given: Arguments, links: Links) -> Any:
    x, y = given.X.iloc[links.columns], given.y_covariates.iloc[links.rows]
    return x.reset_index(drop=True).join(y.reset_index(drop=True))


def on_links(data: Data, given: Arguments) -> Data:
    """`data` has all but the design. Under missing="drop", a link with a gap is left out."""
    links, terms = data.knowledge.links, given.roles.terms
    assert links is not None
    if given.missing == "drop":
        links = links.only(complete_rows(_pairs(given, links), terms))
        if not len(links.columns):
            raise ValueError("every link has a missing covariate; leave out the column with most")
    try:
        encoding, design = learn_encoding(_pairs(given, links), terms, given.intercept)
        check_design(design, encoding.names)
    except CellError as error:
        in_y = error.column in given.y_covariates.columns
        error.table = "Y" if in_y else "X"
        raise error.at((links.rows if in_y else links.columns)[error.row]) from None
    units, edges, labels = links.columns, np.arange(len(design), dtype=np.int32), data.labels
    own = replace(links, columns=edges, x_rows=len(edges), units=units)
    saved, cells = data.encoding, data.knowledge.cells
    if cells is None and (links.counts > 1).mean() < _WITH_RIVALS:
        cells = cells_of([column for _, column in given.y_covariates.items()], data.Y[:, 0])
    return replace(
        data.take(slice(None), units),
        X=design,
        encoding=replace(encoding, named=saved.named, checksums=saved.checksums),
        knowledge=replace(data.knowledge, links=own, cells=cells),
        labels=Labels(own.best(), None, labels.y_ids),
        kept=Kept(units, np.arange(len(data.Y)), len(data.X), labels, data.blocks),
    )
