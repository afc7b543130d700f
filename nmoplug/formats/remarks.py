"""What a file's comments, or a SEG-Y text header, say that it holds.

Depths and interval velocities look like times and rms velocities, so only words can tell.
"""

import re
from collections.abc import Sequence

from nmoplug.core import units
from nmoplug.core.exceptions import InputError, log

_LENGTH = r"(m|met(er|re)s?|ft|feet|foot)\b(?! ?/)"
_DEPTH = rf"\b(depths?|tvd\w*|sstvd|subsea)\b|\b(vertical|z) ?units?\W+{_LENGTH}"
_DEPTH += rf"|\b(z|elevations?)\b[^,;:]{{0,20}}\bin {_LENGTH}"
_DEPTH_DOMAIN = r"\b(domain|dimension)\W+(depth|tvd)"
_TIME = r"\b(times?|twtt?|ms|msecs?|(milli)?seconds?)\b"
# These depths are not those of the file's own axis.
_OTHER_DEPTHS = r"(source|shot|hole|charge|gun|cable|streamer|receiver|water|common|datum) depth"
_NOT_RMS = r"\b(interval|int|instantaneous|average|avg)\.? ?vel\w*|\bv ?(int|avg)\b"
_NOT_RMS += r"|\bdix vel|type\W+(int|interval|avg|average)\b"
_RMS = r"\b(v ?)?(rms|nmo|stacking|stack|stk)\b"

# A text header tells the whole processing history, so it must speak of its own vertical axis.
_DEPTH_AXIS = (
    r"\b(domain|vertical (axis|scale))\W+(is |in )?(depth|tvd)|\bdepth (domain|gathers|migrat)"
    rf"|\b(sampl\w+|depth (step|interval|increment))[a-z ]*\W*[\d.]* ?{_LENGTH}"
    r"|\b(pre?|k|a)?p?sdm\b|\b(in|to) depth\b"
)
_TIME_AXIS = r"\b(domain|vertical (axis|scale))\W+(is |in )?(time|twt)|\bto (two way )?(time|twt)\b"


def _saying(pattern: str, lines: Sequence[str]) -> str:
    """The first line that matches, to be quoted; "" if none does."""
    for line in lines:
        words = re.sub(r"[-_\s]+", " ", line.lower())
        if re.search(pattern, re.sub(_OTHER_DEPTHS, "", words)):
            return " ".join(line.split())[:80]
    return ""


def _check(name: str, lines: Sequence[str], wrong: str, right: str, what: str, cure: str) -> None:
    """Refuse a file that speaks only of the `wrong` thing, and warn of one that speaks of both."""
    if not (quoted := _saying(wrong, lines)):
        return
    if not _saying(right, lines):
        raise InputError(f"{name} {what}, for it says `{quoted}`; {cure}")
    log.warning(f"{name} says `{quoted}`; if it {what}, the result is wrong: {cure}")


def check_in_time(name: str, comments: Sequence[str]) -> None:
    """For a text file whose headings do not say that it is in time."""
    # Petrel calls any vertical unit that of depth.
    comments = [re.sub(r"Unit in depth: *m?s\b", "time", line) for line in comments]
    cure = "export it in two-way time, or head its column `time` if it is"
    stated = [line for line in comments if _saying(_DEPTH_DOMAIN, [line])]
    _check(name, stated or comments, _DEPTH, _TIME, "is in depth", cure)


def check_rms(name: str, comments: Sequence[str]) -> None:
    """For a text file whose headings do not say that its velocities are rms ones."""
    cure = "give rms velocities, or head its column `vrms` if they are"
    _check(name, comments, _NOT_RMS, _RMS, "holds interval or average velocities", cure)


def unit_of_velocities(comments: Sequence[str]) -> str:
    """The unit of length, if the comments name just one in a speed."""
    text = " ".join(comments).lower()
    named = re.findall(r"\b(k?m|ft|feet|met(?:er|re)s) ?(?:/|per) ?s(?:ec|econd)?\b", text)
    found = set(map(units.length_unit, named))
    return found.pop() if len(found) == 1 else ""


def warn_of_depth(name: str, text_header: Sequence[str]) -> None:
    """Text headers are often copied from an earlier file, so they can only warn."""
    if (quoted := _saying(_DEPTH_AXIS, text_header)) and not _saying(_TIME_AXIS, text_header):
        log.warning(
            f"the text header of {name} says `{quoted}`, but its samples are taken as two-way "
            "time; if they are in depth the result is wrong: convert them to time"
        )


def warn_of_interval_velocities(name: str, text_header: Sequence[str]) -> None:
    if quoted := _saying(_NOT_RMS, text_header):
        log.warning(
            f"the text header of {name} says `{quoted}`, but its samples are taken as rms "
            "velocities; if they are not the result is wrong: convert them"
        )
