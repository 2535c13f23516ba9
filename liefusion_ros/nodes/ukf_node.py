"""The executable `ukf_node`."""

from __future__ import annotations

from collections.abc import Sequence

from .process import run


def main(arguments: Sequence[str] | None = None) -> int:
    return run(".filter:UkfNode", arguments, last_key_wins=True)
