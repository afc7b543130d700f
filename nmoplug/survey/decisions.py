"""What a job decided for the user, as sentences in the log that a report can repeat."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from nmoplug.core.exceptions import log


def decide(sentence: str) -> None:
    """Log a decision: what was done, on what evidence, and which parameter overrides it."""
    log.info(sentence, extra={"decision": True})


@contextmanager
def aloud() -> Iterator[None]:
    """Let decisions through the log: to standard error, unless the user has set up logging."""
    level, handler = (
        log.level,
        logging.NullHandler() if log.hasHandlers() else logging.StreamHandler(),
    )
    handler.addFilter(lambda record: bool(record.getMessage()))
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def counted(count: int, noun: str) -> str:
    """Such as "1 superbin" or "1,200 superbins"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
