"""Run jobs on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import TypeAlias

from ...common.errors import TapmillError, explain
from ...common.files import discard_left_by
from .jobs import Job, Outcome

Outcomes: TypeAlias = Generator[tuple[Job, Outcome], None, None]
_CONNECT_SECONDS = 10
_is_orphan = threading.Event()


def run_locally(jobs: Sequence[Job], process_count: int) -> Outcomes:
    """Each process is a pool of its own, so that a file which crashes one fails alone."""
    waiting = deque(jobs)
    running: dict[Future[Outcome], tuple[Job, ProcessPoolExecutor]] = {}
    process_ids: dict[ProcessPoolExecutor, Future[int]] = {}
    earlier_children = set(multiprocessing.active_children())

    def give_work(pool: ProcessPoolExecutor | None) -> None:
        if waiting:
            if pool is None:
                pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _be_idle)
                process_ids[pool] = pool.submit(os.getpid)
            job = waiting.popleft()
            running[pool.submit(_run_interruptibly, job)] = job, pool
        elif pool:
            pool.shutdown()

    try:
        for _ in range(process_count):
            give_work(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                crashed = isinstance(future.exception(), BrokenProcessPool)
                if crashed and not process_ids[pool].exception():
                    discard_left_by(process_ids[pool].result(), job.output)
                give_work(None if crashed else pool)
                yield job, Outcome("its process died") if crashed else future.result()
    finally:
        for child in set(multiprocessing.active_children()) - earlier_children:
            child.terminate()
        for _, pool in running.values():
            pool.shutdown()


def _be_idle() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent passes Ctrl-C on, as SIGTERM.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A pool's process would wait for work for ever, were its parent killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
    _is_orphan.set()
    os.kill(os.getpid(), signal.SIGTERM)


def _run_interruptibly(job: Job) -> Outcome:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # The run then tidies up.
    try:
        return job.run()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if _is_orphan.is_set():
            os._exit(1)


def run_on_dask(jobs: Sequence[Job], scheduler: str) -> Outcomes:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise TapmillError(
            "--scheduler needs Dask: install Tapmill with its `dask` extra"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise TapmillError(f"cannot reach a Dask scheduler at {scheduler}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise TapmillError(f"the Dask scheduler at {scheduler} has no workers") from None
        futures = dict(zip(client.map(Job.run, jobs, pure=False), jobs, strict=True))
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(explain(error))
            yield futures[future], outcome
