"""A job on Dask workers, each reading the traces of its own tiles of the grid."""

import logging
import math
import pickle
import pkgutil
import sys
import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from types import ModuleType
from typing import Any

from nmoplug import __version__
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.threads import thread_count
from nmoplug.formats import files
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.parallel import parcels
from nmoplug.parallel.work import AreaJob, Job, Result, areas_left, chain_length, chains, perform

CONNECT_SECONDS = 10
REPLY_SECONDS = 60  # a scheduler that is silent for this long has hung, or is cut off
FIRST_WORKER_SECONDS = 600  # workers may be waiting in a batch queue
RESTART_SECONDS = 30  # Dask restarts a worker that died well within this
_LOOK_SECONDS = 1.0  # between counts of the workers
_LARGEST_TILE = 12  # bins on a side
_TILES_AHEAD = 3  # for each thread of the cluster, so that none waits for this process


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A new worker imports its parent's script, which would then start the whole job again."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


def _local_cluster(stack: ExitStack) -> Any:
    from distributed import LocalCluster

    if not files.settings.program:
        stack.enter_context(_script_hidden())
    cluster = LocalCluster(
        n_workers=thread_count(),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(stack.enter_context(files.scratch_folder())),
        silence_logs=logging.CRITICAL,
    )
    return stack.enter_context(cluster)


def _leave(client: Any) -> None:
    with suppress(OSError):  # the scheduler may be past answering
        client.close(timeout=CONNECT_SECONDS)


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    """A client. Whatever goes wrong with the cluster while it is in use becomes one line."""
    try:
        import distributed
    except ImportError:
        raise InputError("scheduler= needs Dask; install nmoplug[dask]") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")
    with ExitStack() as stack:
        where = _local_cluster(stack) if address == "local" else address
        try:
            client = distributed.Client(where, timeout=CONNECT_SECONDS)
        except (OSError, ValueError):
            raise InputError(
                f"no Dask scheduler answers at {address}; start one and give tcp://HOST:PORT, "
                "or use scheduler=local"
            ) from None
        stack.callback(_leave, client)
        try:
            yield client
        except distributed.KilledWorker:
            raise InputError("workers keep dying on one tile; give them more memory") from None
        except ImportError as error:
            raise InputError(
                f"{_without_nmoplug(client)} cannot import {error.name}; install nmoplug "
                f"{__version__} in the Python of every worker"
            ) from None
        except (TimeoutError, distributed.CancelledError, distributed.comm.CommClosedError):
            raise InputError(
                f"the scheduler at {address} has stopped answering; start it and run again"
            ) from None


def _without_nmoplug(client: Any) -> str:
    """Names a worker that cannot open a parcel, if one is still there."""
    with suppress(OSError):
        name = f"{parcels.__name__}:__version__"
        asking = {"on_error": "return", "callback_timeout": CONNECT_SECONDS}
        for worker, answer in client.run(pkgutil.resolve_name, name, **asking).items():
            if isinstance(answer, Exception):
                return f"the worker at {worker}"
    return "a worker"


def _threads(client: Any) -> int:
    """How many tiles the cluster can work on at once."""
    if client.status != "running":
        raise TimeoutError
    try:
        return int(sum(client.nthreads(callback_timeout=REPLY_SECONDS).values()))
    except OSError:
        raise TimeoutError from None


def _wait_for_workers(client: Any, seconds: float) -> int:
    """The cluster's threads, as soon as it has any; 0 if that does not happen in time."""
    deadline = time.monotonic() + seconds
    while not (threads := _threads(client)) and time.monotonic() < deadline:
        time.sleep(_LOOK_SECONDS)
    return threads


def _first_workers(client: Any, address: str) -> int:
    if threads := _threads(client):
        return threads
    wait = f"{FIRST_WORKER_SECONDS / 60:g} minutes"
    log.info(f"waiting up to {wait} for a worker to join {address}", extra={"aside": True})
    if threads := _wait_for_workers(client, FIRST_WORKER_SECONDS):
        return threads
    raise InputError(f"no worker has joined; start some with `dask worker {address}`")


def _finished(running: set[Any]) -> list[Any]:
    """Those that have finished after a short wait: first the ones that did not fail."""
    from distributed import wait

    with suppress(TimeoutError):
        wait(running, _LOOK_SECONDS, "FIRST_COMPLETED")
    return sorted((each for each in running if each.done()), key=lambda f: f.status != "finished")


def _reply(client: Any, future: Any) -> bytes:
    """A finished tile's bytes. Unlike `future.result`, this also limits the time to fetch them."""

    async def fetch() -> Any:
        return await client.gather(future, asynchronous=True)

    return bytes(client.sync(fetch, callback_timeout=RESTART_SECONDS))


def on_cluster(
    job: Job | AreaJob, gathers: Gathers, done: frozenset[int], address: str, checked: bool
) -> Generator[Result, None, None]:
    """The results of all chains but those `done`, as they come.

    Dask gives a dead worker's tiles to the others.
    """
    shipment = parcels.Shipment(job, gathers.loader, checked)
    width = gathers.grid.pair[0].n
    length = chain_length(job, width)
    # Compile once, here, where the user can be told, and not in each worker.
    if address == "local" and not isinstance(job, AreaJob):
        first = next(chains(range(len(gathers)), width, length, done))
        yield from perform(job, ((k, *gathers.load(k)) for k in first), checked)
        done |= set(first)
    with _connect(address) as client:
        threads = _first_workers(client, address)
        side = max(1, min(_LARGEST_TILE, math.isqrt(len(gathers) // (4 * threads))))
        tiles = (
            list(chains(t.tolist(), width, length, done)) for t in gathers.tiles(side, side, length)
        )
        if isinstance(job, AreaJob):
            tiles = ([area] for area in areas_left(job, done))
        waiting = (
            shipment.parcel([{k: gathers.request(k) for k in c} for c in t]) for t in tiles if t
        )
        running: set[Any] = set()
        while True:
            for parcel in islice(waiting, max(0, _TILES_AHEAD * threads - len(running))):
                running.add(client.submit(pickle.loads, parcel, pure=False))
            if not running:
                return
            for future in _finished(running):
                with suppress(TimeoutError):  # its worker died, and Dask is doing it again
                    reply = _reply(client, future)
                    running.remove(future)
                    yield from shipment.results(reply)
            if not (threads := _wait_for_workers(client, RESTART_SECONDS)):
                raise InputError(
                    f"the scheduler at {address} has lost all its workers; start new ones and "
                    "run again" + "; the checkpoint holds what was done" * checked
                )
