"""Each fault against the same source without it, and the underwater motion."""

import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

from liefusion_ros.core import SE3
from liefusion_ros.fusion.poses import matrices_from_values
from liefusion_ros.simulation import Scenario, SimulatedSource, Simulator
from liefusion_ros.simulation.messages import Messages
from liefusion_ros.simulation.scenario import FAULTS

KINDS = {
    "pose": {"type": "pose"},
    "orientation": {"type": "imu"},
    "fix": {"type": "navsatfix"},
    "odometry": {"type": "odometry", "role": "relative", "drift": (0.02, 0.01, 0.01)},
    "twist": {"type": "twist"},
    "gyro": {"type": "gyro"},
    "inertial": {"type": "inertial"},
    "velocity": {"type": "twist", "velocity_frame": "world"},
}
STEP = np.array([1.0, -2.0, 0.5, 0.1, -0.1, 0.3])
# At 50 Hz the fault spans the end of a block of either sensor model.
START, END, COUNT = 450, 550, 600
DURING = slice(START, END)
SPOILT = {
    "zero": lambda numbers, _: 0.0 * numbers,
    "unsigned": lambda numbers, _: abs(numbers),
    "flip": lambda numbers, _: -numbers,
    "scale": lambda numbers, _: 2.0 * numbers,
    "step": lambda numbers, step: numbers + step,
}
every_kind = pytest.mark.parametrize("kind", KINDS)
every_fault_of_numbers = pytest.mark.parametrize("fault", SPOILT)


def run(kind, fault="none", **keys):
    """The times of sending, the stamps and the values."""
    if fault != "none":
        keys = {"fault": fault, "fault_time": (9.0, 11.0)} | keys
    if fault == "step":
        keys["fault_step"] = STEP
    source = SimulatedSource("a", "a", rate=50.0, **KINDS[kind], **keys)
    scenario = Scenario((source,), motion="underwater", heading=-1.0)
    rows = [(t, s.stamp_ns, s.values) for t, _, s in Simulator(scenario, 0).arrivals(12.0)]
    return tuple(map(np.array, zip(*rows, strict=True)))


def values_during(kind, fault):
    return run(kind)[2][DURING], run(kind, fault)[2][DURING]


@every_kind
@pytest.mark.parametrize("fault", FAULTS)
def test_a_source_is_sound_outside_the_time_of_its_fault(kind, fault):
    keeps_its_error = kind == "odometry" and fault in SPOILT
    for sound, failing in zip(run(kind), run(kind, fault), strict=True):
        np.testing.assert_array_equal(failing[:START], sound[:START])
        if not keeps_its_error:
            np.testing.assert_array_equal(failing[END - COUNT :], sound[END:])


@every_kind
def test_a_frozen_source_sends_its_last_value_under_new_stamps(kind):
    (_, sound_stamps, sound), (_, stamps, values) = run(kind), run(kind, "freeze")
    np.testing.assert_array_equal(stamps, sound_stamps)
    assert {row.tobytes() for row in values[DURING]} == {sound[START - 1].tobytes()}


def test_a_source_that_is_frozen_from_the_start_holds_its_first_value():
    values = run("gyro", "freeze", fault_time=(0.0, 100.0))[2]
    assert (values == run("gyro")[2][0]).all()


@every_kind
def test_a_repeating_source_sends_each_value_several_times(kind):
    sound, values = run(kind)[2], run(kind, "repeat", fault_repeats=4)[2]
    held = slice(START - 1, END - 1)
    np.testing.assert_array_equal(values[held], sound[held][::4].repeat(4, axis=0))


@every_kind
def test_a_silent_source_sends_nothing(kind):
    np.testing.assert_array_equal(run(kind, "silence")[1], np.delete(run(kind)[1], DURING))


@every_kind
def test_a_burst_has_every_value_stamped_as_it_is_read(kind):
    sent, stamps, values = run(kind, "burst", delay=0.001)
    np.testing.assert_array_equal(values, run(kind)[2])
    np.testing.assert_array_equal(sent - stamps, 10**6)
    np.testing.assert_allclose(1e-9 * stamps[DURING], 10.98 + 0.0002 * np.arange(100), atol=1e-8)


@every_fault_of_numbers
@pytest.mark.parametrize(("kind", "size"), [("twist", 6), ("gyro", 3)])
def test_a_rate_fails_in_its_numbers_and_keeps_its_covariance(kind, size, fault):
    sound, failing = values_during(kind, fault)
    expected = SPOILT[fault](sound[:, :size], STEP[-size:])
    np.testing.assert_allclose(failing[:, :size], expected, atol=1e-12)
    np.testing.assert_array_equal(failing[:, size:], sound[:, size:])


def test_a_step_leaves_alone_the_axes_that_are_not_measured():
    assert not run("twist", "step", axes=("x",))[2][:, 1:6].any()


@every_fault_of_numbers
def test_an_odometry_fails_in_its_steps(fault):
    poses = (matrices_from_values(run("odometry", f)[2]) for f in ("none", fault))
    expected, steps = (SE3.log(np.linalg.inv(p[:-1]) @ p[1:]) for p in poses)
    failing = slice(START - 1, START if fault == "step" else END - 1)
    expected[failing] = SPOILT[fault](expected[failing], STEP)
    np.testing.assert_allclose(steps, expected, atol=1e-9)


@every_fault_of_numbers
@pytest.mark.parametrize(("kind", "first"), [("pose", 3), ("orientation", 0)])
def test_an_absolute_source_fails_in_its_position_and_its_angles(kind, first, fault):
    sound, failing = values_during(kind, fault)
    expected = SPOILT[fault](sound[:, :first], STEP[:first])
    np.testing.assert_allclose(failing[:, :first], expected, atol=1e-12)
    angles = Rotation.from_quat(sound[:, first : first + 4]).as_euler("xyz")
    if (kind, fault) != ("pose", "scale"):
        angles = SPOILT[fault](angles, STEP[3:])
    found = Rotation.from_quat(failing[:, first : first + 4])
    assert (found.inv() * Rotation.from_euler("xyz", angles)).magnitude().max() < 1e-9


@every_fault_of_numbers
def test_a_fix_has_its_signs_in_degrees_and_its_sizes_in_metres(fault):
    sound, failing = (values[:, 1:4] for values in values_during("fix", fault))
    if fault in ("scale", "step"):
        sound, failing = (
            np.transpose(pymap3d.geodetic2enu(*fixes.T, *Scenario.datum))
            for fixes in (sound, failing)
        )
    np.testing.assert_allclose(failing, SPOILT[fault](sound, STEP[:3]), atol=1e-5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"fault": "frezee"}, "Did you mean 'freeze'"),
        ({"fault_time": (1, 2)}, "a.fault_time has no effect with fault none"),
        ({"fault": "flip", "fault_scale": 3}, "a.fault_scale has no effect with fault flip"),
        ({"fault": "zero", "fault_time": (2, 1)}, "a start and a later end"),
        ({"fault": "step", "fault_step": (1, 0, 0, 0, 0, 0)}, "a size on one of roll, pitch, yaw"),
        ({"fault": "burst", "fault_time": (20, 60)}, "a.fault_time must end by clock_reset"),
        ({"fault": "burst"}, "a burst needs the same fault and fault_time in imu and a"),
    ],
)
def test_a_fault_that_cannot_be_simulated_is_refused(keys, cause):
    def build():
        sources = SimulatedSource("imu", "t", "imu"), SimulatedSource("a", "t", "gyro", **keys)
        Messages(Simulator(Scenario(sources, clock_reset=50.0)))

    with pytest.raises(ValueError, match=cause):
        build()


def test_an_underwater_robot_moves_on_every_axis_at_the_twist_that_it_states():
    simulator = Simulator(Scenario((SimulatedSource("a", "a"),), motion="underwater"), 0)
    stamps = np.arange(5 * 10**6, 120 * 10**9, 10**8)
    before, after = simulator.truth(stamps - 10**5), simulator.truth(stamps + 10**5)
    twists = simulator.twist(stamps)
    np.testing.assert_allclose(SE3.log(np.linalg.inv(before) @ after) / 2e-4, twists, atol=1e-6)
    assert twists.std(0).min() > 0.02
    np.testing.assert_allclose([before[:, 2, 3].min(), before[:, 2, 3].max()], [-13, -7], atol=0.01)
    np.testing.assert_allclose(simulator.truth(0), SE3.exp([0, 0, -10, 0, 0, 0]), atol=1e-12)
