"""Compiling numerical functions ("kernels") with numba, and running work on several threads."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])
Item = TypeVar("Item")
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Decorate a function so that numba compiles it on first use and caches the result on disk.

    The compiled code releases the GIL. Sums may be reordered; NaN and infinity keep their meaning.
    """
    options = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
    return cast(Function, numba.njit(**options)(function))


def usable_cores() -> int:
    """Return the number of CPU cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_on_threads(function: Callable[[Item], Result], items: Sequence[Item], *, threads: int) -> list[Result]:
    """Return `function` of each item, in order, computed on up to `threads` threads.

    These are plain threads, since numba's own `parallel=True` kills forked workers under GNU OpenMP.
    """
    if threads == 1 or len(items) == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Yield the items, preparing the next on another thread while the caller uses the present one."""
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(next, items, None)
        while (item := pending.result()) is not None:
            pending = pool.submit(next, items, None)
            yield item
