"""Tasks on the workers of a Dask cluster."""

import logging
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

from skymap_cli.batch.local import Crash, Result, Task
from skymap_cli.model.errors import SkymapError

_one_at_a_time = threading.Lock()


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError as error:
        raise SkymapError(
            "--scheduler needs Dask; install skymap with its extra, as in `pip install '.[dask]'`"
        ) from error
    # Dask logs with tracebacks what is reported here in a line.
    logging.disable(logging.CRITICAL)
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SkymapError(
            f"{address}: no Dask scheduler answers ({error}); give the address that it printed"
        ) from error
    with client:
        yield client


def run_on_cluster(
    client: Any, work: Callable[[Task, int], Result], tasks: Sequence[Task]
) -> Generator[tuple[Task, Result | Crash], None, None]:
    """Each task with the result of `work(task, threads)`, as they finish.

    The scheduler hands what a dead worker held to another, and waits if there is none yet.
    """
    from distributed import KilledWorker, as_completed

    futures = client.map(partial(_on_worker, work), tasks, key="skymap", pure=False)
    task_of = dict(zip(futures, tasks, strict=True))
    for future in as_completed(futures, loop=client.loop):
        try:
            result = future.result()
        except KilledWorker:
            result = Crash("every worker that took it died")
        except (CancelledError, OSError) as error:
            raise SkymapError("lost the Dask scheduler; run again to resume") from error
        except Exception as error:
            raise SkymapError(
                f"the cluster cannot run skymap ({error}); install this release on all its machines"
            ) from error
        future.release()
        yield task_of[future], result


def _on_worker(work: Callable[[Task, int], Result], task: Task) -> Result:
    from distributed import get_worker

    # Warnings are caught for a whole process, so a worker's threads all go to one observation.
    with _one_at_a_time:
        return work(task, get_worker().state.nthreads)
