"""Array types, named for what they hold."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

#: An array, a pandas or polars frame or series, or a SciPy sparse matrix.
Table: TypeAlias = Any
#: One value a row, or the name of a column that holds them.
PerRow: TypeAlias = Any
FamilySpec: TypeAlias = str | list[str] | tuple[str, ...] | dict[Any, str]
Solver: TypeAlias = Literal["auction", "scipy"]
#: As text, because NumPy loads its random module only when it is used.
Seed: TypeAlias = (
    "int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None"
)
