"""The simulator node as a separate process, over real rclpy and DDS."""

import subprocess
import sys
from pathlib import Path

import pytest
from tf2_msgs.msg import TFMessage

from live import Probe, stamp_of

CONFIG = Path(__file__).parents[2] / "config"


@pytest.fixture
def probe(request):
    scenario = CONFIG / f"simulation_{getattr(request, 'param', 'track')}.yaml"
    probe = Probe()
    code = "import sys\nfrom liefusion_ros.nodes.simulator_node import main\nsys.exit(main())"
    arguments = ["--params-file", str(scenario), "-r", f"__ns:={probe.namespace}"]
    arguments += ["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
    process = subprocess.Popen([sys.executable, "-c", code, "--ros-args", *arguments])
    yield probe
    process.kill()
    process.wait()
    probe.close()


def test_the_ground_robot_publishes_wheels_gyro_fixes_and_its_transform(probe):
    edges = probe.listen("tf", TFMessage)
    wheels = probe.listen("wheels/odometry", "odometry")
    rates = probe.listen("imu/data", "gyro")
    fixes = probe.listen("gnss/fix", "navsatfix")
    probe.wait(lambda: wheels and rates and fixes and edges)
    odometry = wheels[-1]
    probe.wait(lambda: stamp_of(edges[-1].transforms[0]) >= stamp_of(odometry))

    (edge,) = [t for m in edges for t in m.transforms if stamp_of(t) == stamp_of(odometry)]
    assert (edge.header.frame_id, edge.child_frame_id) == ("odom", "base_link")
    assert edge.transform.translation.x == pytest.approx(odometry.pose.pose.position.x)
    assert rates[0].angular_velocity_covariance[8] == pytest.approx(0.005**2)
    assert (fixes[0].latitude, fixes[0].longitude) == pytest.approx((42.3, -71.1), abs=1e-3)
    assert fixes[0].header.frame_id == "gnss"


@pytest.mark.parametrize("probe", ["inertial"], indirect=True)
def test_the_drone_publishes_a_raw_imu_and_a_velocity_as_u_blox_does(probe):
    readings, velocities = probe.listen("imu/data", "inertial"), probe.listen("gps/vel", "twist")
    probe.wait(lambda: readings and velocities)
    assert (readings[0].header.frame_id, readings[0].orientation_covariance[0]) == ("imu", -1.0)
    assert readings[0].linear_acceleration.z == pytest.approx(9.8, abs=2.0)
    assert velocities[0].twist.covariance[21] == -1.0
