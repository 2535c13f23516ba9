"""From the command's arguments to runs: every recording under every parameter file."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...core import METHODS
from ...core.checks import nearest_hint
from ...core.kernels.codes import METHOD_CODES
from ...formats.parameters import NODE_NAME
from ...formats.robot_localization.loading import load_either_kind
from ...formats.text import open_text
from ...formats.trajectories.stated import check_layouts, layouts_for
from ...formats.trajectories.table import is_text
from ...fusion import Settings, SourceSettings
from ..fingerprint import fingerprint_in
from .scores import Json
from .wording import listed

ALIGNMENTS = ("auto", "rigid", "none")
_USUAL_METHODS = ("naive", "jac", "ptc")
_NOISE_KEYS = (
    "stddev", "covariance_scale", "correlation_time", "white_fraction", "drift",
    "gyroscope_noise_density", "accelerometer_noise_density",
    "gyroscope_random_walk", "accelerometer_random_walk",
)  # fmt: skip
_BAG_SUFFIXES = (".bag", ".active", ".mcap", ".db3", ".zstd", ".yaml")


@dataclass(frozen=True)
class Job:
    """One run. The verdict is on the first of `methods`. `recording` and `config` are labels.

    `calibrated_on` is the fingerprint in the parameter file.
    """

    inputs: tuple[Path, ...]
    settings: Settings
    truth: str | None
    methods: tuple[str, ...]
    align: str = "auto"
    recording: str = ""
    config: str = ""
    smooth: bool = False
    withhold: tuple[str, ...] = ()
    withhold_seconds: float | None = None
    calibrated_on: str = ""
    layouts: tuple[str, ...] = ()

    def identity(self) -> Json:
        return {
            "recording": self.recording,
            "inputs": [path.name for path in self.inputs],
            "config": self.config,
        }


def plan_jobs(
    inputs: Sequence[Path],
    configs: Sequence[Path],
    truths: Sequence[str] = (),
    methods: Sequence[str] = (),
    align: str = "auto",
    node: str = NODE_NAME,
    *,
    smooth: bool = False,
    withhold: Sequence[str] = (),
    withhold_seconds: float | None = None,
    layouts: Sequence[str] = (),
) -> list[Job]:
    """Each bag is a recording. Text files are one together, or else part of each bag's.

    `truths` holds none, one for all recordings, or one for each.
    """
    if align not in ALIGNMENTS:
        raise ValueError(f"--align must be one of {', '.join(ALIGNMENTS)}; got {align!r}")
    # Absolute, because a worker of a cluster has a working directory of its own.
    paths = [path.absolute() for path in inputs]
    texts = tuple(path for path in paths if _is_text(path))
    bags = [path for path in paths if path not in texts]
    recordings = [(bag, *texts) for bag in bags] or [texts]
    if len(truths) not in (0, 1, len(recordings)):
        raise ValueError(
            f"--truth is given {len(truths)} times for {len(recordings)} recording(s): "
            "give it once, or once for each"
        )
    found = [str(Path(truth).absolute()) if _is_file(truth) else truth for truth in truths]
    check_layouts(layouts, [*texts, *(Path(truth) for truth in found if _is_text(Path(truth)))])
    names = _labels(bags or [texts[0].parent if len(texts) > 1 else texts[0]])
    loaded = [load_either_kind(config, node) for config in configs]
    labels = _labels([config.absolute() for config in configs])
    if smooth and all(settings.mode != "track" for settings in loaded):
        raise ValueError("--smooth needs mode: track, because snapshot mode has no memory")
    for settings, label in zip(loaded, labels, strict=True):
        _check_withheld(withhold, withhold_seconds, settings, label)
    marks = [_calibrated_on(config) for config in configs]
    return [
        Job(
            recording,
            settings,
            found[index % len(found)] if found else None,
            _methods(methods, settings.method),
            align,
            names[index],
            label,
            smooth,
            tuple(dict.fromkeys(withhold)),
            withhold_seconds,
            mark,
            tuple(layouts),
        )
        for index, recording in enumerate(recordings)
        for settings, label, mark in zip(loaded, labels, marks, strict=True)
    ]


def text_layouts(layouts: Sequence[str], paths: Sequence[Path]) -> list[str]:
    """Those that concern the text files among `paths`: a truth's layout is not the inputs'."""
    return layouts_for(layouts, [path for path in paths if _is_text(path)])


def distinct_methods(job: Job) -> tuple[list[str], list[str]]:
    """The methods to run, and a sentence on those that track mode replaces by ptc."""
    is_track = job.settings.mode == "track"
    same = [name for name in job.methods if is_track and name not in METHOD_CODES]
    names = list(dict.fromkeys("ptc" if name in same else name for name in job.methods))
    return names, [f"track mode runs ptc in place of {listed(same)}"] if same else []


def noise_keys(settings: Settings) -> list[str]:
    """The keys with which the file changes an enabled source's noise."""
    return [
        f"{source.name}.{key}"
        for source in settings.sources
        for key in _NOISE_KEYS
        if source.enabled and getattr(source, key) != getattr(SourceSettings, key)
    ]


def _check_withheld(
    names: Sequence[str], seconds: float | None, settings: Settings, label: str
) -> None:
    if seconds is not None and not (names and 0.0 < seconds < 1e6):
        raise ValueError("--withhold-for takes a positive number of seconds, and needs --withhold")
    absolute = [s.name for s in settings.sources if s.enabled and not settings.is_relative(s)]
    for name in names:
        if name not in absolute:
            raise ValueError(
                f"--withhold takes an absolute source of {label} ({', '.join(absolute) or 'none'});"
                f" got {name!r}.{nearest_hint(name, absolute)}"
            )


def _calibrated_on(config: Path) -> str:
    if not config.is_file():
        return ""  # A pipe cannot be read a second time.
    with open_text(config) as file:
        return fingerprint_in(file.read())


def _is_text(path: Path) -> bool:
    """A bag's name wins over its content: taken for text, one ruined bag would fail every run."""
    with suppress(OSError):
        if path.is_file() and path.suffix.lower() not in _BAG_SUFFIXES:
            return is_text(path)
    return path.suffix.lower() in (".txt", ".csv", ".tum")


def _is_file(truth: str) -> bool:
    """A bare word may be a topic even where a file has that name; the recording decides."""
    return Path(truth).exists() and (bool(Path(truth).suffix) or "/" in truth)


def _methods(wanted: Sequence[str], own: str) -> tuple[str, ...]:
    names = [name for word in wanted for name in word.lower().split(",") if name]
    for name in names:
        if name not in (*METHODS, "all"):
            raise ValueError(
                f"--methods takes all, or some of {', '.join(METHODS)}; got {name!r}."
                + nearest_hint(name, METHODS)
            )
    chosen = METHODS if "all" in names else names or (own, *_USUAL_METHODS)
    return tuple(sorted(dict.fromkeys(chosen), key=lambda name: name != own))


def _labels(paths: Sequence[Path]) -> list[str]:
    """The shortest endings that tell the paths apart. Reports get shared, and folders need not."""
    for length in range(1, max(len(path.parts) for path in paths) + 1):
        labels = [str(Path(*path.parts[-length:])) for path in paths]
        if len(set(labels)) == len(set(paths)):
            break
    return labels
