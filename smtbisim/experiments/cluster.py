"""Run jobs on the workers of a Dask scheduler. A job carries its model, so no disk is shared.

A worker's thread only waits: the run has its own process there too, under the same limits. When a worker dies, its
runs die with it, and the scheduler hands them to another.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib import import_module
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from smtbisim.experiments.job import Job
from smtbisim.experiments.process import Abandoned, execute, row_for
from smtbisim.experiments.row import Row
from smtbisim.runtime.version import __version__
from smtbisim.trusted.support.errors import InputError, LimitReached

_CONNECT_TIMEOUT = 10
_MOST_SUBMITTED = 5000  # with no `at_once`, the scheduler gets this many jobs at a time
_SAME_RELEASE = f"Install smtbisim {__version__} for the scheduler and for every worker."


def run_on_cluster(
    jobs: Sequence[Job], address: str, at_once: int | None, stored: bool, waiting: Callable[[bool], None]
) -> Generator[Row, None, None]:
    """Yield rows as their runs end. Closing the generator stops the runs that are under way.

    `waiting` is called with true when the scheduler is found to have no workers, and with false when it has some again.
    """
    client = _connect(address)
    sweep = uuid.uuid4().hex  # part of each task's key, so that the scheduler reuses no earlier result
    ended: SimpleQueue[Any] = SimpleQueue()
    under_way: dict[str, tuple[Job, Any]] = {}
    todo = iter(jobs)
    idle = False
    with client:
        while True:
            try:
                for job in islice(todo, (at_once or _MOST_SUBMITTED) - len(under_way)):
                    future = client.submit(_on_worker, job, __version__, stored, key=f"smtbisim-{sweep}{job.key}")
                    under_way[future.key] = job, future
                    future.add_done_callback(ended.put)
                if not under_way:
                    return
                try:
                    job, future = under_way.pop(ended.get(timeout=2).key)
                except Empty:
                    was_idle = idle
                    idle = not client.nthreads()
                    if idle != was_idle:
                        waiting(idle)
                    continue
                row = _collect(job, future)
            except Exception as error:  # releases of Dask differ in what a client raises once it has closed
                if client.status == "running" and not isinstance(error, OSError | CancelledError):
                    raise
                raise LimitReached(f"the scheduler at {address} was lost; run the sweep again to go on") from None
            yield row


def _connect(address: str) -> Any:
    # A client that fails to start must be closed, or it hangs when it is collected. So we need the object even if its
    # constructor raises.
    client_class = _distributed().Client
    client = client_class.__new__(client_class)
    try:
        client_class.__init__(client, address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        with suppress(Exception):
            client.close()
        hint = "Give the address that `dask scheduler` prints when it starts, such as tcp://127.0.0.1:8786."
        raise InputError(f"cannot reach a scheduler at {address!r}: {error}", None, hint) from None
    return client


def _collect(job: Job, future: Any) -> Row:
    try:
        row: Row = future.result()
    except _distributed().KilledWorker:
        return row_for(job, status="crash", reason="one worker after another died during this run")
    except (ImportError, RuntimeError, AttributeError) as error:
        raise InputError(f"the cluster cannot run the job: {str(error)[:300]}", None, _SAME_RELEASE) from None
    return row


def _on_worker(job: Job, release: str, stored: bool) -> Row:
    if release != __version__:
        raise InputError(f"a worker has smtbisim {__version__}, and this sweep has {release}", None, "Use one release.")
    worker = _distributed().get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    # Dask cannot stop a thread. When the sweep is gone it only marks the task, and discards its result.
    with suppress(Abandoned):
        return execute(job, lambda: task.state in ("cancelled", "released", "forgotten"), stored, remote=True)
    raise _distributed().Reschedule


def _distributed() -> Any:
    """Import Dask, which is optional and slow to load."""
    return import_module("distributed")
