"""`liefusion convert`."""

from __future__ import annotations

from argparse import Namespace

from ..formats.atomic import atomic_path
from ..formats.protection import refuse_to_overwrite
from ..formats.robot_localization.conversion import convert
from .console import print_list, print_table


def run(options: Namespace) -> int:
    refuse_to_overwrite(options.output, options.inputs)
    result = convert(options.inputs)
    with atomic_path(options.output, options.force) as draft:
        draft.write_text(result.as_yaml(), encoding="utf-8")

    print_table(
        ["node", "source", "topic", "type", "axes"],
        [
            (
                node,
                name,
                values[name].get("topic", ""),
                values[name].get("type", "pose"),
                " ".join(values[name].get("axes", ["all"])),
            )
            for node, values in result.nodes.items()
            for name in values["sources"]
        ],
    )
    for section in result.sections.items():
        print_list(*section)
    print(f"\nWrote {options.output}")
    return 0
