"""Mounts, worlds, scales and clocks from the motion, on made-up robots with known answers."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from liefusion_ros.evaluation.calibration.placing.clocks import clock_offset
from liefusion_ros.evaluation.calibration.placing.geometry import (
    fit_mount,
    fit_scale,
    is_like_a_base,
    is_north_east_down,
    mount_from_travel,
)
from liefusion_ros.evaluation.calibration.recorded.motions import Motion
from liefusion_ros.evaluation.tracks import Track
from robots import START, matrix

TIMES = np.arange(0, 150, 0.1)
STAMPS = START + np.round(1e9 * TIMES).astype(np.int64)
POSITION, ROTATION = np.arange(6) < 3, np.arange(6) >= 3
PLANAR = np.array([1, 1, 0, 0, 0, 1], bool)
HALF = np.pi / 2
OPTICAL, REAR = (0.2, 0.1, 0, -HALF, 0, -HALF), (-0.4, 0, 0, -HALF, 0, HALF)
ON_ITS_SIDE, BACKWARD = (0, 0, 0, HALF, 0, -HALF), (-0.3, 0.2, 0, 0, 0, np.pi)
NED, FRD = matrix((0, 0, 0, np.pi, 0, HALF)), matrix((0, 0, 0, np.pi, 0, 0))
SPEED = 2 + np.sin(0.21 * TIMES) + 0.6 * np.sin(0.002 * TIMES**2 + 0.5 * TIMES)
TURNING = 0.25 * np.sin(0.13 * TIMES) + 0.2 * np.sin(0.001 * TIMES**2 + 0.3 * TIMES)


def driven(speed=SPEED, turning=TURNING):
    def integral(rates):
        return np.r_[0, np.cumsum(0.05 * (rates[1:] + rates[:-1]))]

    yaw = integral(turning + 0 * TIMES)
    place = integral(speed * np.exp(1j * yaw))
    poses = np.tile(np.eye(4), (len(TIMES), 1, 1))
    poses[:, :3, :3] = Rotation.from_rotvec(np.outer(yaw, [0, 0, 1])).as_matrix()
    poses[:, 0, 3], poses[:, 1, 3] = place.real, place.imag
    return poses


PATH = driven()


def seen(poses, mask=None, metres=0.005, radians=0.002, scale=1.0, seed=0):
    rng, poses = np.random.default_rng(seed), poses.copy()
    mask = np.ones(6, bool) if mask is None else mask
    noise = rng.normal(size=(len(poses), 6)) * mask
    poses[:, :3, 3] = scale * poses[:, :3, 3] * mask[:3] + metres * noise[:, :3]
    turns = Rotation.from_rotvec(radians * noise[:, 3:]).as_matrix()
    poses[:, :3, :3] = turns @ poses[:, :3, :3] if mask[3:].any() else np.eye(3)
    return Motion(Track(STAMPS, poses), mask)


def gyro(mount):
    rates = np.outer(TURNING, matrix(mount)[2, :3]) + 0.002
    return Motion.from_rates(STAMPS, np.hstack([0 * rates, rates]), ROTATION)


def degrees_between(a, b):
    return np.degrees(Rotation.from_matrix(a[:3, :3].T @ b[:3, :3]).magnitude())


WHEELS, FIXES = seen(PATH, PLANAR, seed=1), seen(PATH, POSITION, metres=0.1, seed=2)


def test_rates_integrate_to_the_path():
    twists = np.zeros((len(TIMES), 6))
    twists[:, 0], twists[:, 5] = SPEED, TURNING
    poses = Motion.from_rates(STAMPS, twists, PLANAR).track.poses
    np.testing.assert_allclose(poses, PATH, atol=0.02)


@pytest.mark.parametrize("mount", [OPTICAL, REAR, BACKWARD])
def test_travel_gives_the_mount_about_the_only_axis_of_turning(mount):
    camera = seen(matrix((1, 2, 3, 1, 1, 1)) @ PATH @ matrix(mount), scale=0.7)
    found = fit_mount(camera, WHEELS)
    assert degrees_between(found.pose, matrix(mount)) < 1
    np.testing.assert_allclose(found.pose[:3, 3], mount[:3], atol=0.03)
    assert (found.heading_is_known, found.undetermined) == (True, "the position of its mount")


@pytest.mark.parametrize("mount", [OPTICAL, REAR])
def test_a_camera_finds_its_mount_from_fixes_or_alone(mount):
    camera = seen(np.linalg.inv(matrix(mount)) @ PATH @ matrix(mount))
    for found in (fit_mount(camera, FIXES), mount_from_travel(camera)):
        assert degrees_between(found.pose, matrix(mount)) < 2
    assert (is_like_a_base(camera), is_like_a_base(WHEELS)) == (False, True)


@pytest.mark.parametrize("base", [WHEELS, FIXES], ids=["wheels", "fixes"])
def test_a_gyro_on_its_side_shows_its_up_and_not_its_heading(base):
    found = fit_mount(gyro(ON_ITS_SIDE), base)
    np.testing.assert_allclose(found.pose[2, :3], matrix(ON_ITS_SIDE)[2, :3], atol=0.03)
    assert (found.up_is_known, found.heading_is_known, found.turning_axis) == (True, False, 1)


@pytest.mark.parametrize("speed", [0.0, 1.0], ids=["at rest", "straight and steady"])
def test_poor_motion_determines_nothing(speed):
    path = driven(speed, 0.0)
    camera, wheels = seen(path @ matrix(OPTICAL)), seen(path, PLANAR, seed=1)
    assert not fit_mount(camera, wheels).up_is_known
    assert not clock_offset(camera.delayed(0.3), wheels).is_determined
    assert not is_north_east_down(camera, wheels)
    assert not fit_scale(camera, wheels).is_wrong


@pytest.mark.parametrize("mask", [ROTATION, POSITION, PLANAR], ids=["imu", "positions", "planar"])
def test_a_north_east_down_world_is_told_from_a_turned_one(mask):
    assert is_north_east_down(seen(NED @ PATH @ FRD, mask), WHEELS)
    assert not is_north_east_down(seen(matrix((0, 0, 0, 0, 0, 2)) @ PATH, mask), WHEELS)


def test_a_known_mount_shows_north_east_down_at_rest():
    path = driven(0.0, 0.0)
    assert is_north_east_down(seen(NED @ path @ FRD, ROTATION), seen(path, seed=1), FRD)
    assert not is_north_east_down(seen(path @ FRD, ROTATION), seen(path, seed=1), FRD)


@pytest.mark.parametrize("scale", [1.0, 0.93, 1000.0])
def test_a_wrong_scale_is_found(scale):
    found = fit_scale(seen(PATH, scale=scale), seen(PATH, POSITION, metres=0.5, seed=3))
    assert found.factor == pytest.approx(1 / scale, rel=0.01)
    assert found.is_wrong == (scale != 1)


@pytest.mark.parametrize("late", [0.0, 0.08, -47.3, 600.0])
def test_clocks_are_compared_by_motion_alone(late):
    twists = np.outer(1.03 * SPEED, np.arange(6) == 0)
    speed = Motion.from_rates(STAMPS, twists, np.arange(6) == 0)
    camera = seen(PATH @ matrix(OPTICAL), scale=0.5)
    for source, reference in ((gyro(ON_ITS_SIDE), WHEELS), (FIXES, speed), (camera, FIXES)):
        found = clock_offset(source.delayed(late), reference)
        assert found.seconds == pytest.approx(-late, abs=0.02)
        assert (found.is_determined, found.is_significant) == (True, late != 0)


def test_motion_that_repeats_itself_gives_no_far_offset():
    path = driven(2 + np.sin(0.5 * TIMES), 0.3 * np.sin(0.5 * TIMES))
    assert not clock_offset(seen(path).delayed(500.0), seen(path, seed=1)).is_determined
