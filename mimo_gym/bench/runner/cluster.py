"""The workers of a Dask cluster. Dask loads only when one is used."""

import uuid
import warnings
from collections.abc import Collection
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib import metadata
from time import monotonic
from typing import Any

from mimo_gym import __version__
from mimo_gym.bench.runner.fork_server import Reply
from mimo_gym.bench.runner.processes import perform
from mimo_gym.errors import InputError, MimoGymWarning, MissingExtraError

WAIT_SECONDS = 30.0
_KEPT = "The finished runs are kept, and the same command resumes."


class Cluster:
    """Makes calls behind a scheduler, for `workers`."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise MissingExtraError.of("cluster", "--scheduler") from None
        try:
            self._client: Any = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._address = address
        self._alone_since: float | None = None
        try:
            self._check()
        except BaseException:
            self.close()
            raise

    def _check(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=WAIT_SECONDS)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {self._address} has no workers") from None
        versions = self._client.run(metadata.version, "mimo-gym", on_error="return")
        for worker, found in versions.items():
            if found != __version__:
                has = found if isinstance(found, str) else "none"
                raise InputError(f"the worker {worker} needs mimo-gym {__version__}, and has {has}")

    def capacity(self) -> int:
        """The workers' threads. Where there are none, it waits a while for new ones."""
        try:
            threads = int(sum(self._client.nthreads().values()))
        except Exception:  # a closed client raises many kinds
            raise ConnectionError(f"lost the Dask scheduler at {self._address}. {_KEPT}") from None
        if threads:
            self._alone_since = None
        elif self._alone_since is None:
            self._alone_since = monotonic()
            message = f"the Dask cluster has no worker left. Waiting {WAIT_SECONDS:.0f} s for one"
            warnings.warn(message, MimoGymWarning, stacklevel=1)
        elif monotonic() - self._alone_since > WAIT_SECONDS:
            raise ConnectionError(f"the Dask cluster at {self._address} has no workers. {_KEPT}")
        return max(threads, 1)

    def submit(self, call: bytes) -> Any:
        name = uuid.uuid4().hex
        return self._client.submit(_perform, call, name, key=_key(name), pure=False)

    def finished(self, running: Collection[Any]) -> dict[Any, Reply]:
        import distributed

        replies = {}
        try:
            with suppress(TimeoutError), self._client.as_current():
                distributed.wait(list(running), 1, "FIRST_COMPLETED")
            for future in running:
                with suppress(TimeoutError):  # its worker died before it handed the reply over
                    if future.done():
                        replies[future] = future.result(timeout=WAIT_SECONDS)
        except (CancelledError, distributed.KilledWorker) as error:
            raise ConnectionError(
                f"the Dask cluster at {self._address} dropped a run ({type(error).__name__}). "
                + _KEPT
            ) from None
        return replies

    def close(self) -> None:
        self._client.close()


def _key(name: str) -> str:
    return f"run-{name}"


def _perform(call: bytes, name: str) -> Reply:
    """On a worker. Dask cannot stop a thread, so this one watches for its client's going."""
    from distributed import get_worker

    tasks = get_worker().state.tasks
    return perform(
        call, lambda: getattr(tasks.get(_key(name)), "state", "cancelled") == "cancelled"
    )
