"""Where work runs: this process's threads, or a Dask cluster. Both hand back plain futures."""

import os
import pickle
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self

from lgsim import __version__
from lgsim.errors import InputError, RunError
from lgsim.signals import raise_if_stopped

_CONNECT_SECONDS = 10


def usable_cores() -> int:
    """The cores that this process may use, which a batch scheduler may have narrowed."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    allotted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cores, int(allotted)) if allotted.isdecimal() and int(allotted) else cores


def result_of(future: Future[Any]) -> Any:
    """Wait in short turns, so that a signal is noticed whichever thread it reached."""
    while not wait([future], timeout=0.2).done:
        raise_if_stopped()
    raise_if_stopped()
    return future.result()


class Threads:
    """A pool of threads. The kernels release the GIL, so they run side by side."""

    def __init__(self, jobs: int | None = None) -> None:
        self._jobs = jobs or usable_cores()
        self._pool = ThreadPoolExecutor(self._jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def slots(self) -> int:
        """How many tasks can run at once."""
        return self._jobs

    def share(self, value: object) -> object:
        """What to pass to tasks in place of a large value."""
        return value

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        """Start a task."""
        return self._pool.submit(function, *arguments)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """The results for all items, in order."""
        return [result_of(future) for future in [self.submit(function, item) for item in items]]


class Cluster:
    """The workers of a `distributed` scheduler, which runs the tasks of a lost worker again."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs `distributed`, which the extra `dask` installs"
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler {address}: {error}") from None
        except (OSError, RuntimeError) as error:
            raise RunError(f"cannot reach the Dask scheduler at {address}: {error}") from None
        self._executor = self._client.get_executor(pure=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._client.close(timeout=2)

    def slots(self) -> int:
        """The threads of the workers that are there now."""
        return max(sum(self._client.nthreads().values()), 1)

    def share(self, value: object) -> object:
        """A task's result reaches each worker once. Unlike scattered data, the scheduler can make
        it again when the workers that held it are lost."""
        with warnings.catch_warnings(action="ignore"):  # that the task is large
            return self._client.submit(_unpickled, pickle.dumps(value), __version__, pure=False)

    def submit(self, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        """Start a task."""
        future: Future[Any] = self._executor.submit(function, *arguments)
        return future


def _unpickled(content: bytes, version: str) -> object:
    if version != __version__:
        raise RunError(f"a worker has lgsim {__version__}, but this command has {version}")
    return pickle.loads(content)


Workers = Threads | Cluster
