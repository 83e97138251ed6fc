"""Running independent tasks on a thread pool. The caller sets its size; the default is 1."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

_thread_count: ContextVar[int] = ContextVar("threads", default=1)  # also in each new thread


def get_core_count() -> int:
    """Return the number of cores that this process may use."""
    return os.process_cpu_count() or 1


@contextmanager
def use_threads(thread_count: int) -> Iterator[None]:
    """Let ``parallel_map`` use ``thread_count`` threads within the context."""
    with _thread_count.set(thread_count):
        yield


def get_thread_count() -> int:
    return _thread_count.get()


def parallel_map[Item, Result](
    function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """Yield ``function(item)`` in order. After an error or an interrupt, no new task starts."""
    if get_thread_count() == 1:
        yield from map(function, items)
        return
    executor = ThreadPoolExecutor(get_thread_count())
    try:
        yield from executor.map(function, items)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
