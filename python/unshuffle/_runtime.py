"""What an estimator runs with: threads, SciPy's BLAS, and the optional libraries."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from . import _blas, _core
from ._blas_threads import single_threaded_blas
from ._threads import Runtime as Runtime
from ._threads import attended

_core.set_blas(*_blas.addresses())


@contextmanager
def running(name: str, n_threads: int | None, progress: bool | None) -> Iterator[Runtime]:
    with attended(name, n_threads, progress) as runtime, single_threaded_blas():
        yield runtime


def optional_module(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}. Install it with: "
            f'pip install "unshuffle[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error
