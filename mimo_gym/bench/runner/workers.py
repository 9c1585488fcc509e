"""Many calls at once, on this machine or under the workers of a Dask cluster.

Either way a thread only waits, while the call runs in a process of its own. An agent that hangs or
crashes then takes down that process alone: a shared pool would break as a whole, and Dask would
pass the call on to the next worker.
"""

import itertools
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from mimo_gym.bench.runner.cluster import Cluster
from mimo_gym.bench.runner.fork_server import Reply
from mimo_gym.bench.runner.processes import perform

Each = Callable[[Iterable[bytes]], Iterator[tuple[int, Reply]]]


class _Threads:
    """Makes calls on this machine. `Cluster` has the same methods."""

    def __init__(self, jobs: int) -> None:
        self._jobs, self._closed = jobs, threading.Event()
        self._executor = futures.ThreadPoolExecutor(jobs)

    def capacity(self) -> int:
        """How many can run at once."""
        return self._jobs

    def submit(self, call: bytes) -> Any:
        """A future of the reply."""
        return self._executor.submit(perform, call, self._closed.is_set)

    def finished(self, running: Collection[Any]) -> dict[Any, Reply]:
        """The replies that have come, after a short wait for one."""
        done = futures.wait(running, 1, futures.FIRST_COMPLETED).done
        return {future: future.result() for future in done}

    def close(self) -> None:
        """End every call, whatever it is doing."""
        self._closed.set()
        self._executor.shutdown(cancel_futures=True)


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Each]:
    """A function that takes packed calls, and yields `(index, reply)` as they end."""
    place: _Threads | Cluster = _Threads(jobs) if scheduler is None else Cluster(scheduler)

    def each(calls: Iterable[bytes]) -> Iterator[tuple[int, Reply]]:
        waiting, running = enumerate(calls), dict[Any, int]()
        while True:
            room = max(2 * place.capacity() - len(running), 0)  # a call may hold large channels
            running |= {place.submit(call): i for i, call in itertools.islice(waiting, room)}
            if not running:
                return
            for future, reply in place.finished(running).items():
                yield running.pop(future), reply

    try:
        yield each
    finally:
        place.close()
