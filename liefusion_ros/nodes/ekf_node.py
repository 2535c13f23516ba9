"""The executable `ekf_node`."""

from __future__ import annotations

from collections.abc import Sequence

from .process import run


def main(arguments: Sequence[str] | None = None) -> int:
    return run(".filter:EkfNode", arguments, last_key_wins=True)
