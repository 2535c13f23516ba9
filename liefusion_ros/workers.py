"""Worker processes that keep to one core each and never outlive their parent."""

from __future__ import annotations

import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection

from .startup import THREAD_LIMITS


@contextmanager
def worker_pool(jobs: int) -> Iterator[ProcessPoolExecutor]:
    # BLAS reads its limit as it loads, so the workers are spawned afresh and not forked.
    before = {name: os.environ[name] for name in THREAD_LIMITS if name in os.environ}
    context = multiprocessing.get_context("spawn")
    # The workers end when the parent's end of this pipe closes, as it also does if the parent dies.
    lifeline, held = context.Pipe(duplex=False)
    # A worker ends without cleaning up, so its temporary files lie where the parent removes them.
    scratch = tempfile.TemporaryDirectory(prefix="liefusion-")
    pool = ProcessPoolExecutor(jobs, context, _follow_parent, (lifeline, scratch.name))
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    try:
        yield pool
    except BrokenProcessPool:
        raise OSError("a worker process died; if memory ran out, use fewer jobs") from None
    except KeyboardInterrupt:
        held.close()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        held.close()
        lifeline.close()
        scratch.cleanup()
        for name in THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)


def _follow_parent(lifeline: Connection, scratch: str) -> None:
    # Ctrl-C reaches the whole process group. The parent reports it; a worker just ends.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    tempfile.tempdir = scratch
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()


def _exit_with_parent(lifeline: Connection) -> None:
    lifeline.poll(None)
    os._exit(1)
