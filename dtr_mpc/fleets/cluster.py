"""Handing jobs to Dask, a batch at a time."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from itertools import chain, islice
from typing import Any, TypeVar

from dtr_mpc.errors import InputError
from dtr_mpc.fleets.work import Batch, Job, Orders, Outcome, failed, rate_all

Tag = TypeVar("Tag")

_BATCH = 25  # units: enough to hide what Dask spends on a task
_QUEUED = 3  # batches a worker. More would only fill the memory.
_PATIENCE_S = 30


def outcomes(
    jobs: Iterator[tuple[Tag, Job]], most: int, orders: Orders, scheduler: str | None, workers: int | None
) -> Iterator[tuple[Tag, Outcome]]:
    """Each of at `most` so many jobs' outcome, as it comes in. No cluster starts unless there is a job.

    Dask repeats the work of a worker that dies. If a batch keeps killing them, its units are tried one by one.
    """
    if (first := next(jobs, None)) is None:
        return
    from distributed import KilledWorker, as_completed

    jobs = chain([first], jobs)
    with _client(scheduler, workers, most) as client:
        running, batches = as_completed(loop=client.loop), {}

        def submit(batch: list[tuple[Tag, Job]]) -> None:
            future = client.submit(rate_all, Batch([job for _, job in batch], orders), pure=False)
            batches[future] = batch
            running.add(future)

        while True:
            threads = max(sum(client.nthreads().values()), 1)
            size = min(_BATCH, -(-most // (_QUEUED * threads)))
            while len(batches) < _QUEUED * threads and (batch := list(islice(jobs, size))):
                submit(batch)
            if not batches:
                return
            for future in running.next_batch():
                batch = batches.pop(future)
                try:
                    yield from zip((tag for tag, _ in batch), future.result(), strict=True)
                except KilledWorker:
                    if len(batch) == 1:
                        yield batch[0][0], failed("Each worker that took it died. Check their memory and their logs.")
                    for each in batch if len(batch) > 1 else ():
                        submit([each])


@contextmanager
def _client(scheduler: str | None, workers: int | None, jobs: int) -> Iterator[Any]:
    from concurrent.futures import CancelledError

    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        try:
            if scheduler is None:
                cluster = LocalCluster(
                    n_workers=min(workers or CPU_COUNT, jobs),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
                stack.enter_context(cluster)
            client = stack.enter_context(Client(scheduler or cluster, timeout=_PATIENCE_S / 3, set_as_default=False))
            client.wait_for_workers(1, timeout=_PATIENCE_S)
        except (OSError, ValueError, RuntimeError) as error:
            if scheduler is None:
                raise InputError(
                    f'No Dask worker would start ({error}). In a script, call fleet under `if __name__ == "__main__":`.'
                ) from None
            raise InputError(
                f"{scheduler}: no Dask scheduler with a worker answers there ({error}). "
                "Check the address, as tcp://host:8786, and start a worker."
            ) from None
        _check_versions(client)
        try:
            yield client
        except (CancelledError, ConnectionError) as error:
            raise InputError(f"The cluster was lost ({error}). Run again: what is done is kept.") from None


def _check_versions(client: Any) -> None:
    ours = version("dtr-mpc")
    for worker, theirs in client.run(version, "dtr-mpc", on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):  # one that has just died has no say
            has = f"dtr-mpc {theirs}" if isinstance(theirs, str) else "no dtr-mpc"
            raise InputError(f"The worker at {worker} has {has}. Install dtr-mpc {ours} on every worker.")
