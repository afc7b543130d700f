"""How nmoplug talks to its user: one exception for bad input, one logger for everything else."""

import logging
from collections.abc import Iterable

log = logging.getLogger("nmoplug")


class InputError(ValueError):
    """Input that cannot be used. The message is one line with the cause and the cure.

    Examples
    --------
    >>> from nmoplug import Model
    >>> try:
    ...     Model([{"vp": 2.0}])
    ... except InputError as error:
    ...     print(error)
    layer 1: it needs a bottom with a depth, such as bottom = { depth = 1.0 }
    """


class NotInTheData(InputError):
    """A job that sound data cannot support, such as statics with no stations. A run goes on."""

    @property
    def cause(self) -> str:
        """The message without its cure."""
        return str(self).partition(";")[0]


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word: its nearest match, or all the choices.

    >>> suggest("tmes", ["times", "vmin"])
    'did you mean times?'
    """
    from difflib import get_close_matches

    choices = list(known)
    nearest = get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]}?" if nearest else f"use one of {', '.join(choices)}"
