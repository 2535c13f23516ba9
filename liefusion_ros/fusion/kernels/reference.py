"""The paper's Step 1 for sources that may each measure only a part of the pose."""

from __future__ import annotations

from math import inf

from ...core.kernels.blocks import EYE, ZERO3, Mat3, add, apply, multiply, subtract, transpose
from ...core.kernels.codes import FIRST, IDENTITY, NAIVE
from ...core.kernels.compiler import inlined, kernel
from ...core.kernels.poses import IDENTITY_POSE, Pose, between, compose, exp_se3, load_pose
from ...core.kernels.rotations import exp_so3
from ...core.kernels.symmetric import Vec6, dot6
from ...core.steps import ANCHOR_TIE
from .axes import choose, euler_angles, from_euler_angles, tilt_offset
from .layout import ALL_AXES, AT_EPOCH, CARRIED, ROTATION, TILT, Record
from .product import solved, summed
from .terms import linearise

_MOST_STEPS = 6
_SETTLED = 1e-10  # the square of a step, in metres and radians


@inlined
def in_body(point: Pose, step: Vec6) -> Vec6:
    back = transpose(point[0])
    return apply(back, step[0]), apply(back, step[1])


@kernel
def linearise_all(sources: Record, rows: Record, options: Record) -> Pose:
    """Choose the reference point and store every source's term about it."""
    method, reference, axes = int(options["method"]), options["reference"], options["axes"]
    anchor, partial = -1, False
    smallest = inf
    for i in range(len(sources)):
        if sources[i]["state"] <= CARRIED:
            volume = sources[i]["volume"]
            if rows[i, AT_EPOCH]["mask"] != axes:
                partial = True
            elif volume * (1.0 + ANCHOR_TIE) < smallest:
                anchor, smallest = i, 0.0 if reference == FIRST and method != NAIVE else volume

    # Whole sources take the paper's one naive step. Partial ones are not linear: they take more.
    steps = _MOST_STEPS if partial else 0 if method == NAIVE or reference == FIRST else 1
    if anchor < 0:
        point = _pieced_together(sources, rows)
    elif reference == IDENTITY and not partial:
        point = IDENTITY_POSE
    elif axes == ALL_AXES:
        point = load_pose(rows[anchor, AT_EPOCH]["pose"], 0)
    else:
        point = _turned_to(EYE, rows[anchor, AT_EPOCH]), ZERO3

    while True:
        for i in range(len(sources)):
            if sources[i]["state"] <= CARRIED:
                linearise(sources[i], rows[i, AT_EPOCH], point, NAIVE if steps else method)
        if steps == 0:
            return point
        step = solved(summed(sources))[0]
        point = compose(point, exp_se3(in_body(point, step)))
        steps = steps - 1 if dot6(step, step) > _SETTLED else 0


@kernel
def _pieced_together(sources: Record, rows: Record) -> Pose:
    """From the identity, each source sets what it measures. The rest stays level and at zero."""
    rotation, position = EYE, ZERO3
    # Twice, because setting the tilt disturbs a heading that was set before it.
    for _ in range(2):
        for i in range(len(sources)):
            if sources[i]["state"] <= CARRIED and rows[i, AT_EPOCH]["mask"] & ROTATION:
                rotation = _turned_to(rotation, rows[i, AT_EPOCH])
    for i in range(len(sources)):
        if sources[i]["state"] <= CARRIED:
            row = rows[i, AT_EPOCH]
            origin = load_pose(row["origin"], 0)
            predicted = between(origin, compose((rotation, position), load_pose(row["mount"], 0)))[
                1
            ]
            wanted = choose(int(row["mask"]), load_pose(row["pose"], 0)[1], predicted)
            position = add(position, apply(origin[0], subtract(wanted, predicted)))
    return rotation, position


@kernel
def _turned_to(base: Mat3, row: Record) -> Mat3:
    """The base's rotation, changed on the angles that a partial source measures."""
    origin, mount = load_pose(row["origin"], 0)[0], load_pose(row["mount"], 0)[0]
    mask, sensor = int(row["mask"]), load_pose(row["pose"], 0)[0]
    if mask & ROTATION != ROTATION:
        predicted = multiply(transpose(origin), multiply(base, mount))
        if mask & ROTATION == TILT:
            sensor = multiply(predicted, exp_so3(tilt_offset(predicted, sensor)))
        else:
            sensor = from_euler_angles(
                choose(mask >> 3, euler_angles(sensor), euler_angles(predicted))
            )
    return multiply(origin, multiply(sensor, transpose(mount)))
