"""Running a task on every part of a table, wherever the parts are kept."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import numpy as np

from .._threads import Runtime

T = TypeVar("T", covariant=True)
U = TypeVar("U")
S = TypeVar("S")

#: From the values that are stored for one part, to a value to store for it and its sums.
Job: TypeAlias = Callable[[tuple[Any, ...], Runtime], tuple[Any, Any]]


def add(first: Any, second: Any) -> Any:
    """Tuples add entry by entry, and None adds nothing."""
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, tuple):
        entries = map(add, first, second)
        return type(first)(*entries) if hasattr(first, "_fields") else tuple(entries)
    return first + second


@dataclass(frozen=True)
class Greatest:
    """A maximum that travels with sums."""

    value: Any

    def __add__(self, other: "Greatest") -> "Greatest":
        return Greatest(np.maximum(self.value, other.value))


class Engine(Protocol):
    """Stores values, and runs jobs on them. Only the engine can read its handles."""

    def run(
        self, job: Job, stores: Sequence[tuple[Any, ...]], runtime: Runtime, keep: bool
    ) -> tuple[Sequence[Any], Any]:
        """A handle on each value that is to be kept, and the total of the sums."""

    def fetch(self, handles: tuple[Any, ...]) -> tuple[Any, ...]: ...


class InMemory:
    """A handle is the value itself."""

    def run(
        self, job: Job, stores: Sequence[tuple[Any, ...]], runtime: Runtime, keep: bool
    ) -> tuple[Sequence[Any], Any]:
        if len(stores) == 1:
            kept, sums = job(stores[0], runtime)
            return [kept], sums
        values, sums = zip(*runtime.share_out(job, stores), strict=True)
        return values, reduce(add, sums)

    def fetch(self, handles: tuple[Any, ...]) -> tuple[Any, ...]:
        return handles


def _stored(values: tuple[Any, ...], _: Runtime) -> Any:
    return values[0]


def _composed(first: Any, second: Any, values: tuple[Any, ...], runtime: Runtime) -> Any:
    return second(first(values, runtime), runtime)


def _both(first: Any, second: Any, cut: int, values: tuple[Any, ...], runtime: Runtime) -> Any:
    return first(values[:cut], runtime), second(values[cut:], runtime)


def _nothing_kept(sums: Any, _: Runtime) -> tuple[None, Any]:
    return None, sums


@dataclass(frozen=True)
class Parts(Generic[T]):
    """One item for each part. A task must be deterministic, and must leave its item as it was.

    So a part that is lost can be made again, with the same values.
    """

    engine: Engine
    stores: Sequence[tuple[Any, ...]]
    read: Callable[[tuple[Any, ...], Runtime], T] = _stored

    @staticmethod
    def of(*items: U) -> "Parts[U]":
        return Parts(InMemory(), [(item,) for item in items])

    def __len__(self) -> int:
        return len(self.stores)

    def viewed(self, task: Callable[[T, Runtime], U]) -> "Parts[U]":
        """Nothing is stored: the task runs whenever an item is used."""
        return Parts(self.engine, self.stores, partial(_composed, self.read, task))

    def beside(self, other: "Parts[U]") -> "Parts[tuple[T, U]]":
        stores = [a + b for a, b in zip(self.stores, other.stores, strict=True)]
        return Parts(
            self.engine, stores, partial(_both, self.read, other.read, len(self.stores[0]))
        )

    def step(
        self, task: Callable[[T, Runtime], tuple[U, S]], runtime: Runtime
    ) -> tuple["Parts[U]", S]:
        """One pass. The task returns a value to store and its sums, which are added up."""
        kept, sums = self.engine.run(self.viewed(task).read, self.stores, runtime, keep=True)
        return Parts(self.engine, [(handle,) for handle in kept]), sums

    def total(self, task: Callable[[T, Runtime], S], runtime: Runtime) -> S:
        job = self.viewed(task).viewed(_nothing_kept).read
        return self.engine.run(job, self.stores, runtime, keep=False)[1]

    def of_first(self, task: Callable[[T, Runtime], S], runtime: Runtime) -> S:
        """Runs the task where the first part is."""
        return replace(self, stores=self.stores[:1]).total(task, runtime)

    def items(self, runtime: Runtime) -> Iterator[T]:
        """Brings each part here, when it is asked for."""
        return (self.read(self.engine.fetch(store), runtime) for store in self.stores)
