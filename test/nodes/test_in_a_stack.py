"""Lifecycle, parameters, diagnostics, TF and remapping, over real rclpy."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs import srv as lifecycle
from lifecycle_msgs.msg import Transition
from rcl_interfaces.srv import DescribeParameters
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from liefusion_ros.formats.messages import encode_transforms
from liefusion_ros.nodes.topics import QOS
from live import running_node, stamp_of, typed, values_of
from robots import at, matrix, pose_sample, transform


def change_state(probe, label):
    assert probe.call(
        lifecycle.ChangeState, "change_state", transition=Transition(label=label)
    ).success


def test_without_autostart_the_node_fuses_only_while_active(tmp_path):
    with running_node(tmp_path, {"a": {}}, autostart=False) as probe:
        assert probe.call(lifecycle.GetState, "get_state").current_state.label == "unconfigured"
        poses = probe.listen("liefusion/pose")
        for k in range(2):
            change_state(probe, "configure")
            assert not probe.node.count_subscribers(f"{probe.namespace}/a")
            change_state(probe, "activate")
            publisher = probe.publisher("a")
            publisher.publish(typed("pose", pose_sample(-k)))
            probe.wait(lambda k=k: len(poses) == k + 1)
            change_state(probe, "deactivate")
            probe.wait(lambda publisher=publisher: not publisher.get_subscription_count())
            change_state(probe, "cleanup")
    assert [stamp_of(pose) for pose in poses] == [at(0), at(-1)]


def test_parameters_change_atomically_and_have_descriptors(tmp_path):
    with running_node(tmp_path, {"a": {}, "b": {}}) as probe:
        poses, a, b = probe.listen("liefusion/pose"), probe.publisher("a"), probe.publisher("b")
        assert not probe.set({"a.covariance_scale": 9.0, "gate": 7.0}).successful
        assert not probe.set({"rate": 5.0}).successful
        assert probe.set({"b.enabled": False, "gate": 0, "correlation": "unknown"}).successful
        for k in range(2):
            b.publish(typed("pose", pose_sample(k / 10, [1, 0, 0, 0, 0, 0])))
            a.publish(typed("pose", pose_sample(k / 10)))
            probe.wait(lambda k=k: len(poses) == k + 1)
            assert probe.set({"a.covariance_scale": 4}).successful
        method, rate = probe.call(
            DescribeParameters, "describe_parameters", names=["method", "rate"]
        ).descriptors
    assert [values_of(pose)[0] for pose in poses] == [0, 0]
    assert [pose.pose.covariance[0] for pose in poses] == pytest.approx([0.01, 0.04])
    assert "ptc" in method.additional_constraints
    assert (method.read_only, rate.read_only) == (False, True)


def test_the_reset_service_forgets_the_past(tmp_path):
    with running_node(tmp_path, {"a": {}}) as probe:
        poses, publisher = probe.listen("liefusion/pose"), probe.publisher("a")
        for x in (1, 2):
            publisher.publish(typed("pose", pose_sample(0, [x, 0, 0, 0, 0, 0])))
            probe.wait(lambda x=x: len(poses) == x)
            assert probe.call(Trigger, "reset").success
        assert probe.status(lambda status: status.resets == 2).outputs == 2
    assert [values_of(pose)[0] for pose in poses] == [1, 2]


def test_a_source_that_was_never_heard_says_why(tmp_path):
    sources = {"lidar_pos": {}, "mistyped": {}, "picky": {"qos": "reliable"}, "mute": {}}
    with running_node(tmp_path, sources) as probe:
        probe.publisher("lidar_pose", matched=False)
        probe.publisher("mistyped", "odometry", matched=False)
        probe.publisher("picky", qos=QOS["best_effort"], matched=False)
        probe.publisher("mute")
        problems = [source.problem for source in probe.status().sources]
    assert "no publisher" in problems[0]
    assert f"Did you mean '{probe.namespace}/lidar_pose'" in problems[0]
    assert "wrong type" in problems[1]
    assert "set type: odometry" in problems[1]
    assert "QoS" in problems[2]
    assert "sent nothing yet" in problems[3]


def test_a_paused_simulation_gives_a_diagnostic_and_costs_no_clock_subscription(tmp_path):
    with running_node(tmp_path, {"a": {"timeout": 0.5}}, use_sim_time=True) as probe:
        reports = probe.listen("/diagnostics", DiagnosticArray)
        poses, publisher = probe.listen("liefusion/pose"), probe.publisher("a")

        def latest(part):
            name = f"{probe.namespace[1:]}/liefusion: {part}"
            entries = [entry for report in reports for entry in report.status if entry.name == name]
            return entries[-1] if entries else None

        for start in (0, 10):
            for k in range(start, start + 10):
                publisher.publish(typed("pose", pose_sample(k / 10)))
            probe.wait(lambda: latest("fusion") and latest("fusion").level == b"\x00")
            values = {pair.key: pair.value for pair in latest("a").values}
            probe.wait(lambda: latest("fusion").level == b"\x02")
            assert "time is paused" in latest("fusion").message
            assert "silent for" in latest("a").message
        assert not probe.node.count_subscribers("/clock")
    assert [stamp_of(pose) for pose in poses] == [at(k / 10) for k in range(20)]
    assert (values["rate (Hz)"], values["information share"], values["received"]) == (
        "10",
        "1.000",
        "20",
    )


def test_frames_come_from_tf_and_the_correction_goes_to_tf_under_remapping(tmp_path):
    remaps = [
        "-r",
        "a:=elsewhere",
        "-r",
        "/tf:=tf",
        "-r",
        "/tf_static:=tf_static",
        "-r",
        "__node:=liefusion",
    ]
    base, mount, odometry = (
        matrix([3, 2, 0, 0, 0, 1]),
        matrix([0.4, 0, 0, 0, 0, 0]),
        matrix([1, 0, 0, 0, 0, 1]),
    )
    with running_node(
        tmp_path, {"a": {"type": "odometry"}}, remaps, publish_tf=True, odom_frame="odom"
    ) as probe:
        heard = probe.listen("tf", TFMessage)
        static = probe.publisher("tf_static", TFMessage, QOS["transient_local"])
        static.publish(encode_transforms([transform("base_link", "camera", mount)]))
        moving = probe.publisher("tf", TFMessage)
        moving.publish(encode_transforms([transform("odom", "base_link", odometry)]))
        probe.publisher("elsewhere", "odometry").publish(
            typed("odometry", pose_sample(0, base @ mount, child="camera"))
        )
        probe.wait(lambda: len(heard) == 2)
    (sent,) = heard[-1].transforms
    assert (sent.header.frame_id, sent.child_frame_id, stamp_of(sent)) == ("map", "odom", at(0))
    shift = sent.transform.translation
    np.testing.assert_allclose([shift.x, shift.y, sent.transform.rotation.w], [2, 2, 1], atol=1e-12)


def test_the_published_topics_and_the_services_keep_their_names_and_types(tmp_path):
    with running_node(tmp_path, {"a": {}}, publish_tf=True) as probe:
        probe.status()
        node = ("liefusion", probe.namespace)
        found = probe.node.get_publisher_names_and_types_by_node(*node)
        found += probe.node.get_service_names_and_types_by_node(*node)
    names = {name.replace(f"{probe.namespace}/liefusion", "~"): types[0] for name, types in found}
    assert (
        names.items()
        >= {
            "~/pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
            "~/orientation": "liefusion_ros/msg/OrientationWithCovarianceStamped",
            "~/odometry": "nav_msgs/msg/Odometry",
            "~/status": "liefusion_ros/msg/FusionStatus",
            "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
            "/tf": "tf2_msgs/msg/TFMessage",
            "~/reset": "std_srvs/srv/Trigger",
            "~/change_state": "lifecycle_msgs/srv/ChangeState",
        }.items()
    )
