"""A progress bar on a terminal or in a notebook; in a log, a plain line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from nmoplug.core.exceptions import log
from nmoplug.formats.files import settings

FIRST_LINE, LONGEST_SILENCE = 30.0, 900.0  # s; the silence doubles from line to line


@contextmanager
def progress(
    total: int, done: int = 0, title: str = "", noun: str = "gathers"
) -> Iterator[Callable[[], object]]:
    """Yields a function to call after each gather."""
    if sys.stderr.isatty() or "ipykernel" in sys.modules:
        from tqdm.auto import tqdm

        look = {"unit": f" {noun}", "delay": 1.0, "smoothing": 0.05}
        with tqdm(
            desc=title or settings.program, total=total, initial=done, leave=False, **look
        ) as bar:
            yield bar.update
        return
    start, count, due = time.monotonic(), 0, FIRST_LINE
    warm_up = 0.0  # s to the first gather, which may have waited for the compiler

    def advance() -> None:
        nonlocal count, due, warm_up
        count, elapsed = count + 1, time.monotonic() - start
        warm_up = warm_up or elapsed
        if elapsed >= due and elapsed - warm_up >= FIRST_LINE / 10:
            due = elapsed + min(elapsed, LONGEST_SILENCE)
            left = timedelta(seconds=round((elapsed - warm_up) * (total - done - count) / count))
            log.info(f"{done + count} of {total} {noun} done, {left} left", extra={"now": True})

    yield advance
