"""`liefusion replay`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..evaluation.replay import Replay, source_names_by_topic
from ..formats.bags.output import BagOutput
from ..formats.outputs import open_output
from ..formats.protection import refuse_to_overwrite
from ..formats.recording import open_recording
from ..formats.robot_localization.loading import load_either_kind
from ..formats.topics import has_fix_output
from ..fusion import Estimate, Status
from .console import announce_compilation, print_list, print_table, progress_bar, warn

_STATUS_PERIOD_NS = 10**9


def run(options: Namespace) -> int:
    overrides = {"method": options.method} if options.method else {}
    settings = load_either_kind(options.config, options.node, **overrides)
    warn(settings.notes)
    refuse_to_overwrite(options.output, [*options.inputs, options.config])

    # The output is opened first, so that a bad path is refused before any kernel is compiled.
    def fix_for(estimate: Estimate) -> NDArray[np.float64] | None:
        return replay.engine.fix_for(estimate)

    with open_recording(options.inputs, options.layout) as recording:
        refuse_to_overwrite(options.output, recording.files)
        source_names_by_topic(recording, settings)
        with open_output(
            options.output,
            group=settings.group,
            world_frame=settings.world_frame,
            base_frame=settings.base_frame,
            force=options.force,
            with_odometry=settings.mode == "track",
            fix_for=fix_for if has_fix_output(settings) else None,
        ) as output:
            announce_compilation("smooth" if options.smooth else settings.mode)
            with progress_bar(None, "messages") as bar:
                replay = Replay(
                    recording, settings, bar.update, options.smooth, options.tf_namespace
                )
                bar.total, first_ns, status_ns = replay.message_count, 0, 0
                estimates: Iterable[Estimate] = replay
                # Only a bag has a place for a status, and a smoother has only its last to tell.
                wants_status = isinstance(output, BagOutput) and not options.smooth
                if isinstance(output, BagOutput):
                    from ..evaluation.scene import Scene  # Slow to import, and text needs none.

                    scene = Scene(recording, settings, options.smooth, options.tf_namespace)
                    for mode in scene.other_modes:
                        announce_compilation(mode)
                    bar.total += scene.message_count
                    estimates = scene.written_beside(replay, output.bag, bar.update)
                for estimate in estimates:
                    output.write(estimate)
                    first_ns = first_ns or estimate.stamp_ns
                    if wants_status and not 0 <= estimate.stamp_ns - status_ns < _STATUS_PERIOD_NS:
                        status_ns = estimate.stamp_ns
                        output.write_status(replay.engine.status())
            status = replay.engine.status()
            output.write_status(status)
            warn(recording.warnings)
            findings = list(replay.findings.values())
            if not status.outputs:
                _summarise(status, first_ns, findings)
                raise ValueError("nothing could be fused, so nothing was written; see above")
    # The output is in place by now, so a reader that leaves early, like `head`, cannot cost it.
    _summarise(status, first_ns, findings)
    print(f"\nWrote {options.output}")
    return 0


def _summarise(status: Status, first_ns: int, findings: list[str]) -> None:
    seconds = 1e-9 * max(0, status.stamp_ns - first_ns)
    print(
        f"{status.outputs} poses over {seconds:.1f} s, "
        f"by {status.method} on the {status.backend} backend\n"
    )
    print_table(
        ["source", "topic", "measures", "messages", "epochs fused", "gated", "dropped"],
        [
            (
                s.name,
                s.topic,
                " ".join(s.measured_axes) or "-",
                s.received,
                s.fused,
                s.gated,
                ", ".join(f"{n} {why}" for why, n in s.drops.items()) or 0,
            )
            for s in status.sources
        ],
    )
    if status.widened_epochs:
        share = status.widened_epochs / status.outputs
        findings.append(f"the sources disagreed at {status.widened_epochs} epochs ({share:.1%})")
    if status.outputs and status.unmeasured_axes:
        findings.append(f"nothing measured {', '.join(status.unmeasured_axes)} at the last epoch")
    print_list("Found in the data:", findings)
