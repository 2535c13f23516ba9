"""`liefusion calibrate`."""

from __future__ import annotations

from argparse import Namespace
from functools import cache
from pathlib import Path

from ..evaluation.calibration import calibrate
from ..evaluation.calibration.procedure import STEPS
from ..evaluation.fingerprint import fingerprint
from ..formats.atomic import atomic_path
from ..formats.protection import refuse_to_overwrite
from ..formats.recording import open_recording
from .console import announce_compilation, print_list, print_table, progress_bar, warn
from .escaping import printable


def run(options: Namespace) -> int:
    inputs, truth = list(options.inputs), options.truth
    if truth and Path(truth).is_file():
        inputs.append(Path(truth))
        truth = Path(truth).stem
    refuse_to_overwrite(options.output, inputs)
    with (
        atomic_path(options.output, options.force) as draft,
        open_recording(inputs, options.layout) as recording,
    ):
        refuse_to_overwrite(options.output, recording.files)
        exclude = [Path(name).stem if Path(name).is_file() else name for name in options.exclude]
        topics = recording.topics.values()
        messages = sum(t.count * len(set(t.source_types) - {"inertial"}) for t in topics)
        # Reading the recording is the bar's first step.
        with progress_bar(1 + STEPS, "steps") as bar:
            bar.bar_format = "{l_bar}{bar}| {elapsed}"
            announce = cache(announce_compilation)

            def on_step(mode: str) -> None:
                announce(mode)
                bar.update()

            result = calibrate(
                recording, exclude, truth, lambda count: bar.update(count / messages), on_step
            )
        text = f"{result.as_yaml()}\n# calibrated on: {fingerprint(recording)}\n"
        draft.write_text(text, encoding="utf-8")
        warn(recording.warnings)

    urgent, *routine = result.sections.items()
    print_list(*urgent)
    settings = result.settings()
    print(f"\nMode {settings.mode}, in the frame {printable(settings.world_frame)}:")
    print_table(
        ["source", "type", "role", "axes", "time_offset", "stddev", "covariance_scale"],
        [
            (
                source.name,
                source.type,
                source.role if source.enabled else "disabled",
                " ".join(source.axes) or "all",
                f"{source.time_offset:g}",
                " ".join(f"{number:g}" for number in source.stddev) or "as reported",
                f"{source.covariance_scale:g}",
            )
            for source in settings.sources
        ],
    )
    for section in routine:
        print_list(*section)
    print(f"\nWrote {options.output}")
    return 0
