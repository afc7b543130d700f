"""What a job decided for the user, as sentences in the log that a report can repeat."""

from nmoplug.core.exceptions import log


def decide(sentence: str) -> None:
    """Log a decision: what was done, on what evidence, and which parameter overrides it."""
    log.info(sentence, extra={"decision": True})


def counted(count: int, noun: str) -> str:
    """Such as "1 superbin" or "1,200 superbins"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
