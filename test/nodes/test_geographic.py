"""The node in navsat_transform's place, as Nav2's GPS waypoint follower uses it."""

import numpy as np
import pytest
from geometry_msgs.msg import Point, Quaternion
from numpy.testing import assert_allclose
from tf2_msgs.msg import TFMessage

import foreign_interfaces
from liefusion_ros.nodes.topics import message_class
from live import running_node, values_of
from robots import at

pymap3d = pytest.importorskip("pymap3d")

SITE = (38.1614, -122.4546, 1488.0)
MILLIMETRE = 1e-3
GNSS = {"type": "navsatfix", "qos": "reliable"}
WHEELS = {"type": "odometry", "role": "relative", "axes": ["x", "y", "yaw"], "qos": "reliable"}
WAYPOINTS = [(0.0, 0.0, 0.0), (12.0, -7.5, 0.3), (-850.0, 1200.0, -20.0)]


@pytest.fixture(scope="module")
def with_types():
    return foreign_interfaces.provide()


class Client:
    """Asks as the follower does: it waits for the service, and sends one request for a point."""

    def __init__(self, probe):
        from geographic_msgs.msg import GeoPoint
        from robot_localization import srv

        self.probe, self.srv, self.GeoPoint = probe, srv, GeoPoint
        self.clients = {}

    def call(self, service, name, request):
        if name not in self.clients:
            self.clients[name] = self.probe.node.create_client(service, name)
            self.probe.wait(self.clients[name].service_is_ready)
            self.probe.spin(0.1)
        answer = self.clients[name].call_async(request)
        self.probe.wait(answer.done)
        return answer.result()

    def place(self, values):
        latitude, longitude, altitude = map(float, values)
        return self.GeoPoint(latitude=latitude, longitude=longitude, altitude=altitude)

    def from_ll(self, *place):
        request = self.srv.FromLL.Request(ll_point=self.place(place))
        point = self.call(self.srv.FromLL, "fromLL", request).map_point
        return point.x, point.y, point.z

    def to_ll(self, x, y, z):
        request = self.srv.ToLL.Request(map_point=Point(x=x, y=y, z=z))
        place = self.call(self.srv.ToLL, "toLL", request).ll_point
        return place.latitude, place.longitude, place.altitude

    def set_datum(self, *place, **orientation):
        request = self.srv.SetDatum.Request()
        request.geo_pose.position = self.place(place)
        request.geo_pose.orientation = Quaternion(**orientation)
        self.call(self.srv.SetDatum, "datum", request)


class StandingRobot:
    """It stands at the site, and its driver gives the fixes this status."""

    def __init__(self, probe, status=0):
        self.probe, self.step = probe, 0
        self.fix, self.odometry = message_class("navsatfix")(), message_class("odometry")()
        self.fix.header.frame_id = self.odometry.child_frame_id = "base_link"
        self.odometry.header.frame_id = "odom"
        self.fix.latitude, self.fix.longitude, self.fix.altitude = SITE
        self.fix.status.status, self.fix.position_covariance_type = status, 2
        self.fix.position_covariance = 0.01 * np.eye(3).ravel()
        self.publishers = (
            probe.publisher("wheels", "odometry"),
            probe.publisher("gnss", "navsatfix"),
        )

    def send_until(self, condition):
        for _ in range(500):
            self.step += 1
            for publisher, message in zip(self.publishers, (self.odometry, self.fix), strict=True):
                stamp = message.header.stamp
                stamp.sec, stamp.nanosec = divmod(at(self.step / 10), 10**9)
                publisher.publish(message)
            self.probe.spin(0.03)
            if condition():
                return
        pytest.fail("timed out")


def node(folder, env=None, arguments=(), prelude="", gnss=None, **options):
    sources = {"wheels": WHEELS, "gnss": GNSS | (gnss or {})}
    return running_node(folder, sources, arguments, env, prelude, mode="track", **options)


def test_a_standing_robot_gets_tf_and_waypoints_that_round_trip(tmp_path, with_types):
    options = {"publish_tf": True, "odom_frame": "odom", "wait_for_pose": False, "planar": True}
    with node(tmp_path, with_types, ["-r", "/tf:=tf"], **options) as probe:
        client, robot = Client(probe), StandingRobot(probe)
        assert np.isnan(client.from_ll(*SITE)).all()
        assert "fromLL answers NaN: the map has no origin yet" in probe.log.read_text()

        transforms, poses = probe.listen("tf", TFMessage), probe.listen("liefusion/pose")
        robot.send_until(lambda: transforms and len(poses) > 5)
        (correction,) = transforms[-1].transforms
        assert (correction.header.frame_id, correction.child_frame_id) == ("map", "odom")
        assert_allclose(values_of(poses[-1])[:3], client.from_ll(*SITE), atol=0.01)

        places = [pymap3d.enu2geodetic(*waypoint, *SITE) for waypoint in WAYPOINTS]
        for waypoint, place in zip(WAYPOINTS, places, strict=True):
            point = client.from_ll(*place)
            assert_allclose(point, waypoint, atol=MILLIMETRE)
            assert_allclose(pymap3d.geodetic2enu(*client.to_ll(*point), *place), 0, atol=MILLIMETRE)

            on_the_ground = (*place[:2], SITE[2])
            point = client.from_ll(*place[:2], 0.0)
            assert_allclose(point, pymap3d.geodetic2enu(*on_the_ground, *SITE), atol=MILLIMETRE)
            back = client.to_ll(*point)
            assert_allclose(pymap3d.geodetic2enu(*back, *on_the_ground), 0, atol=MILLIMETRE)

        if service := getattr(client.srv, "FromLLArray", None):
            request = service.Request(ll_points=[client.place(place) for place in places])
            points = client.call(service, "fromLLArray", request).map_points
            assert_allclose([(p.x, p.y, p.z) for p in points], WAYPOINTS, atol=MILLIMETRE)


def test_a_new_datum_moves_the_map_and_a_bad_request_changes_nothing(tmp_path, with_types):
    with node(tmp_path, with_types, datum=list(SITE)) as probe:
        client, robot = Client(probe), StandingRobot(probe)
        poses = probe.listen("liefusion/pose")
        robot.send_until(lambda: len(poses) > 5)

        client.set_datum(SITE[1], SITE[0], SITE[2])
        client.set_datum(*SITE[:2], np.nan)
        assert np.isnan(client.from_ll(SITE[1], SITE[0], 0)).all()
        assert np.isnan(client.to_ll(np.inf, 0.0, 0.0)).all()
        assert_allclose(client.from_ll(*SITE), 0, atol=MILLIMETRE)

        datum = pymap3d.enu2geodetic(-300, 40, -2, *SITE)
        client.set_datum(*datum, z=0.5**0.5, w=0.5**0.5)
        expected = pymap3d.geodetic2enu(*SITE, *datum)
        assert_allclose(client.from_ll(*SITE), expected, atol=MILLIMETRE)
        robot.send_until(lambda: values_of(poses[-1])[0] > 1)
        assert_allclose(values_of(poses[-1])[:3], expected, atol=0.01)
    for text in (
        "kept the datum as it was: the latitude must be within ±90 degrees; got -122.455",
        "kept the datum as it was: the altitude",
        "toLL answers NaN: the point must be near the Earth",
        "ignored the datum's heading of 90°",
    ):
        assert text in probe.log.read_text()


def test_without_the_types_it_says_so_once_and_fuses(tmp_path):
    hidden = "import sys; sys.modules['robot_localization'] = None"
    with node(tmp_path, prelude=hidden, gnss={"accept_unknown_status": True}) as probe:
        poses = probe.listen("liefusion/pose")
        StandingRobot(probe, status=-2).send_until(lambda: len(poses) > 10)
        assert not probe.status(lambda status: status.sources[1].received).sources[1].problem
    assert probe.log.read_text().count("fromLL, toLL and datum are off") == 1


def test_fixes_of_unknown_status_are_dropped_with_the_cure(tmp_path):
    with node(tmp_path) as probe:
        StandingRobot(probe, status=-2).send_until(lambda: "dropped" in probe.log.read_text())
    assert "`accept_unknown_status: true`" in probe.log.read_text()


def test_a_map_that_is_not_east_north_up_gets_no_services(tmp_path, with_types):
    with node(tmp_path, with_types, gnss={"origin": [0, 0, 0, 0, 0, 1.0]}) as probe:
        probe.status()
        services = dict(probe.node.get_service_names_and_types())
    assert f"{probe.namespace}/fromLL" not in services
    assert "map is not east-north-up at the datum" in probe.log.read_text()
