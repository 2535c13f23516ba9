"""The command line's grammar. A command's module is imported only to run it, so help is instant."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

from .. import __version__
from ..startup import main_imports
from .endings import exit_status

_NODES = {
    "node": ("fusion_node", "run the fusion node"),
    "simulate": ("simulator_node", "run the simulator node"),
    "ekf_node": ("ekf_node", "run the tracker in the place of robot_localization's ekf_node"),
    "ukf_node": ("ukf_node", "run the tracker in the place of robot_localization's ukf_node"),
}


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="liefusion", description="Fuses the poses that several estimators report."
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )

    demo = command("demo", "run the simulator and the node over ROS 2, and print their errors")
    demo.add_argument("--seconds", type=float, default=8.0, help="how long to listen (default 8)")
    demo.add_argument("--seed", type=int, default=0, help="of the simulator")

    sample = command("sample", "write a bag of a simulated outdoor robot, to try the commands on")
    _add_output(sample, "BAG", "a ROS 2 bag: a folder, .mcap or .db3")
    sample.add_argument("--seconds", type=float, default=150.0, help="its length (default 150)")
    sample.add_argument(
        "--mode",
        choices=("track", "snapshot"),
        default="track",
        help="with snapshot, three estimators of a tumbling body in place of the robot",
    )
    sample.add_argument("--seed", type=int, default=0, help="chooses the path and the noise")

    for name, (_, summary) in _NODES.items():
        command(name, summary).add_argument(
            "--ros-args", nargs="...", help="such as --params-file FILE.yaml -p name:=value"
        )

    inspect = command("inspect", "list a recording's sources, and what is odd about each")
    _add_inputs(inspect)
    _add_layout(inspect)

    calibrate = command("calibrate", "work out a parameter file from a recording")
    _add_inputs(calibrate)
    _add_layout(calibrate)
    _add_output(calibrate, "FILE.yaml", "the parameter file to write")
    calibrate.add_argument(
        "--exclude",
        nargs="+",
        action="extend",
        default=[],
        metavar="TOPIC",
        help="not to be sources",
    )
    calibrate.add_argument(
        "--truth", metavar="TOPIC_OR_FILE", help="fit to this, and not to the sources' differences"
    )

    convert = command("convert", "translate robot_localization's parameter files")
    convert.add_argument(
        "inputs", nargs="+", type=Path, metavar="EKF.yaml", help="and navsat_transform's, if apart"
    )
    _add_output(convert, "FILE.yaml", "the parameter file to write")

    replay = command("replay", "fuse a recording offline")
    _add_inputs(replay)
    _add_layout(replay)
    _add_config(replay)
    _add_output(replay, "OUT", "a .csv, a TUM .txt, or a ROS 2 bag: a folder, .mcap or .db3")
    replay.add_argument("--method", help="in place of the file's")
    replay.add_argument(
        "--smooth", action="store_true", help="track mode: use the whole recording for every pose"
    )
    replay.add_argument(
        "--tf-namespace",
        metavar="NAMESPACE",
        help="whose TF to read in a bag of several robots (default: that of the sources' topics)",
    )

    _add_evaluate(command("evaluate", "score the sources and the methods, and write a report"))

    study = command("study", "run the paper's experiment on the accuracy and cost of each method")
    _add_output(study, "DIR", "the folder for the CSV tables and the figures")
    study.add_argument("--group", default="so3", help="so3 (default), se2, se3, se23, sim3 or sl3")
    study.add_argument("--quick", action="store_true", help="seconds in place of minutes")
    study.add_argument("--seed", type=int, default=0, help="of the draws and the samples")
    study.add_argument("--jobs", type=int, help="processes to use (default one a core)")
    return top


def _add_evaluate(command: argparse.ArgumentParser) -> None:
    command.epilog = (
        "Each bag is a recording, and text files are one together. Every recording is run under "
        "every --config. The exit status is 1 if some of those runs failed."
    )
    _add_inputs(command)
    _add_layout(command)
    _add_config(command, action="append")
    command.add_argument(
        "--truth",
        action="append",
        default=[],
        metavar="TOPIC_OR_FILE",
        help="once, or once for each recording; without it the sources are compared in pairs",
    )
    _add_output(command, "DIR", "the folder for report.html and metrics.json")
    command.add_argument(
        "--methods",
        nargs="+",
        action="extend",
        default=[],
        metavar="METHOD",
        help="to compare, or all (default: the file's, naive, jac and ptc)",
    )
    command.add_argument(
        "--align",
        choices=("auto", "rigid", "none"),
        default="auto",
        help="to the truth; auto (default) aligns unless the truth is in the fusion's frame",
    )
    command.add_argument(
        "--smooth", action="store_true", help="in track mode, also score the smoothed result"
    )
    command.add_argument(
        "--withhold",
        action="append",
        default=[],
        metavar="SOURCE",
        help="fuse again without stretches of this source, and compare with them",
    )
    command.add_argument(
        "--withhold-for",
        type=float,
        metavar="SECONDS",
        help="the length of a stretch (default a tenth of the source's time, at most 30)",
    )
    where = command.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, metavar="N", help="runs at once (default 1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on")


def _add_inputs(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="a bag, or trajectory text files"
    )


def _add_layout(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--layout",
        action="append",
        default=[],
        metavar="[STEM=]LAYOUT",
        help="of a text file: a name (tum, vins), columns (t,x,y,z,qw,qx,qy,qz) or units (mm,deg)",
    )


def _add_config(command: argparse.ArgumentParser, action: str = "store") -> None:
    command.add_argument(
        "--config",
        action=action,
        required=True,
        type=Path,
        metavar="FILE.yaml",
        help="the node's parameter file, or robot_localization's",
    )
    command.add_argument(
        "--node", default="liefusion", help="its section to use (default liefusion)"
    )


def _add_output(command: argparse.ArgumentParser, metavar: str, meaning: str) -> None:
    command.add_argument("--output", required=True, type=Path, metavar=metavar, help=meaning)
    command.add_argument("--force", action="store_true", help="replace the output if it exists")


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 2 for a user's mistake, which gets one line and no traceback."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words and words[0] in _NODES and not {"-h", "--help"} & set(words):
        return int(import_module(f"..nodes.{_NODES[words[0]][0]}", __package__).main(words[1:]))
    options = parser().parse_args(words)

    def run() -> int:
        # With arguments, the caller is another program, whose process is not ours to tune.
        with main_imports() if arguments is None else nullcontext():
            command = import_module(f".{options.command}", __package__)
        return int(command.run(options))

    return exit_status(options.command, run)
