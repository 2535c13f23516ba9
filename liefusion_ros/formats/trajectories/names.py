"""What the name above a column means, in the spellings of the common tools."""

from __future__ import annotations

import re
from typing import NamedTuple

POSITION = ("x", "y", "z")
QUATERNION = ("qx", "qy", "qz", "qw")
ANGLES = ("roll", "pitch", "yaw")
COVARIANCE = tuple(f"cov_{index}" for index in range(36))
_UPPER = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
TRIANGLES = {
    f"p{block}{i + 1}{j + 1}": (first + i, first + j)
    for block, first in (("r", 3), ("t", 0))
    for i, j in _UPPER
}
"""OpenVINS's upper triangles, rotation then position, and their places in a 6×6 covariance."""

_UNITS = {
    "s": ("s", "sec", "secs", "seconds"),
    "ms": ("ms", "msec", "millis", "milliseconds"),
    "us": ("us", "usec", "micros", "microseconds", "µs", "μs"),
    "ns": ("ns", "nsec", "nanos", "nanoseconds"),
    "m": ("m", "metres", "meters"),
    "cm": ("cm",),
    "mm": ("mm",),
    "rad": ("rad", "radians"),
    "deg": ("deg", "degrees", "°"),
}

_PATH = r"(?:field|msg|(?:\w*odom\w*))?(?:pose|transform){0,3}"
_PATTERNS = (
    (r"(?:field)?headerstamp", "header_stamp"),
    (r"t|ts|time|stamp|timestamp|rostime|unixtime", "stamp"),
    (_PATH + r"(?:|t|p|pos|position|trans|translation|prsr)([xyz])", "{}"),
    (_PATH + r"(?:q|quat|quaternion|ori|orientation|rot|rotation|qrs)([xyzw])", "q{}"),
    (r"(w)", "q{}"),
    (r"(roll|pitch|yaw)", "{}"),
    (_PATH + r"cov(?:ariance)?0?(\d|[12]\d|3[0-5])", "cov_{}"),
    (r"(p[rt](?:1[123]|2[23]|33))", "{}"),
    *(
        (f"{prefix}{axes[i]}{axes[j]}", f"p{block}{i + 1}{j + 1}")
        for prefix, axes, block in (("q", "rpy", "r"), ("p", "xyz", "t"))
        for i, j in _UPPER
    ),
)
_SECONDS = r"(?:field)?(?:header)?(?:stamp|time|timestamp)?secs?"
_NANOSECONDS = r"(?:field)?(?:header)?(?:stamp|time|timestamp)?(?:nanosec|nsec)s?"
_BRACKETS = r"\s*[\[(](\D[^\])]*|)[\])]"


class Name(NamedTuple):
    """`meaning` is empty for a column of no use here, and `unit` where none is written."""

    meaning: str
    unit: str = ""


def words(text: str) -> list[str]:
    """Names between spaces, each with the unit in brackets that follows it."""
    return re.findall(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?", text)


def read_name(text: str) -> Name:
    text = text.lower().strip()
    brackets = re.search(_BRACKETS, text)
    unit = brackets[1].strip() if brackets else ""
    parts = re.findall(r"[^\W_]+", re.sub(_BRACKETS, "", text))
    joined = "".join(parts)
    if re.fullmatch(_SECONDS, joined):
        return Name("seconds", "s")
    if re.fullmatch(_NANOSECONDS, joined):
        return Name("nanoseconds", "ns")
    if len(parts) > 1 and _unit(parts[-1]) in _UNITS:
        joined, unit = "".join(parts[:-1]), parts[-1]
    for pattern, meaning in _PATTERNS:
        if match := re.fullmatch(pattern, joined):
            return Name(meaning.format(*match.groups()), _unit(unit))
    return Name("")


def read_unit(text: str) -> str:
    """The unit that a cell consists of, or nothing."""
    unit = _unit(text.lower().strip(" []()"))
    return unit if unit in _UNITS else ""


def _unit(spelling: str) -> str:
    return next((unit for unit, known in _UNITS.items() if spelling in known), spelling)
