"""Trajectory text in its formats, as people and spreadsheets save it, whole and damaged."""

import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from liefusion_ros.formats.messages import MalformedMessage
from liefusion_ros.formats.outputs import open_output
from liefusion_ros.formats.recording import Topic, open_recording
from liefusion_ros.fusion.samples import Estimate, Sample

HEADER = "t x y z qx qy qz qw\n"
ROWS = """\
1700000000.000000001 1234.500 -2.250 3.000 0.100 0.700 -0.500 0.500
1700000000.050000002 1234.625 -2.125 3.125 0.700 0.100 0.500 0.500
1700000000.100000003 1234.750 -2.000 3.250 0.500 0.500 0.100 0.700
"""
CSV = (HEADER + ROWS).replace(" ", ",")
STAMPS = [1700000000_000000001, 1700000000_050000002, 1700000000_100000003]
VALUES = [[float(cell) for cell in row.split()[1:]] for row in ROWS.splitlines()]
POSES = list(zip(STAMPS, VALUES, strict=True))
KITTI = "1 0 0 1.5 0 1 0 2.5 0 0 1 3.5\n0 -1 0 4.5 1 0 0 5.5 0 0 1 6.5\n"


def read(*paths):
    with open_recording(paths) as recording:
        items = [item for _, _, item in recording.read(recording.topics)]
        assert len(items) == sum(topic.count for topic in recording.topics.values())
        poses = [(i.stamp_ns, i.values.tolist()) for i in items if isinstance(i, Sample)]
        return poses, "\n".join(recording.warnings)


@pytest.fixture
def write(tmp_path):
    def run(text, name="run.txt", encoding="utf-8"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return run


def table(header, row, separator=","):
    return "\n".join([header, *(separator.join(map(str, row(*pose))) for pose in POSES), ""])


def test_a_files_stem_is_its_topic_and_its_stamps_are_its_record_times(write):
    with open_recording([write(ROWS, "vio.txt")]) as recording:
        assert recording.topics == {
            "/vio": Topic("/vio", "trajectory text", "pose_stamped", 3, is_text=True)
        }
        assert [time_ns for _, time_ns, _ in recording.read(["vio"])] == STAMPS


SPELLINGS = {
    "tum": ROWS,
    "commented header": "# estimate of run 3\n# format: " + HEADER + ROWS,
    "header among words": "# Zürich " + HEADER.replace("\n", " as usual\n") + ROWS,
    "full-width digits": CSV.replace("7", "７").replace(".", "．"),
    "csv": CSV,
    "csv without a header": ROWS.replace(" ", ", "),
    "tabs": CSV.replace(",", "\t"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "no last line break": CSV.rstrip(),
    "blank rows": CSV.replace("\n", "\n\n,,,,,,,\n"),
    "comments": ROWS.replace("\n", "  # seen\n# 1 2 3 4 5 6 7 8\n"),
    "title": "Flight 3, 2024\n" + CSV,
    "title of eight words": "Poses of the robot on its third run\n" + ROWS,
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": ROWS.replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + row.replace(".", ",").replace(" ", '","') + '"\n'
        for row in (HEADER + ROWS).splitlines()
    ),
    "trailing separators": CSV.replace("\n", ",,\n"),
    "repeated header": CSV.replace("\n1700000000.1", f"\n{CSV.splitlines()[0]}\n1700000000.1"),
    "pandas column numbers": "0,1,2,3,4,5,6,7\n" + ROWS.replace(" ", ","),
    "exponents": ROWS.replace("1700000000.", "1.700000000").replace(" 1234", "e+09 1234"),
    "euroc": table(
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
        "q_RS_z [], v_RS_R_x [m s^-1]",
        lambda t, v: [t, *v[:3], v[6], *v[3:6], 9],
    ),
    "euroc without a header": table("", lambda t, v: [t, *v[:3], v[6], *v[3:6], *[0] * 9]),
    "rostopic": table(
        "%time,field.header.stamp,field.header.frame_id,"
        + ",".join(f"field.pose.pose.position.{axis}" for axis in "xyz")
        + "".join(f",field.pose.pose.orientation.{axis}" for axis in "xyzw")
        + ",field.twist.twist.linear.x",
        lambda t, v: [t + 5, t, "map", *v, 9],
    ),
    "other names in another order": table(
        ",Quat_W,Quat_X,Quat_Y,Quat_Z,Pos X (m),Pos Y (m),Pos Z (m),sec,nanosec",
        lambda t, v: [7, v[6], *v[3:6], *v[:3], *divmod(t, 10**9)],
    ),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_poses_to_the_nanosecond(write, text):
    assert read(write(text)) == (POSES, "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_poses(write, encoding):
    assert read(write("# Zürich\n" + CSV, encoding=encoding)) == (POSES, "")


@pytest.mark.parametrize(
    "header",
    [
        "time_ms,x[mm],y[mm],z[cm],roll[deg],pitch[deg],yaw[deg]",
        "time,x,y,z,roll,pitch,yaw\nms,mm,mm,cm,deg,deg,deg",
    ],
)
def test_units_in_or_under_the_header_are_converted(write, header):
    text = f"{header}\n1500,1000,2000,50,10,20,30\n"
    [(stamp_ns, values)], _ = read(write(text))
    quaternion = Rotation.from_euler("xyz", [10, 20, 30], degrees=True).as_quat()
    assert stamp_ns == 1_500_000_000
    assert values == pytest.approx([1, 2, 0.5, *quaternion])


def test_positions_alone_get_the_zero_quaternion_that_means_no_orientation(write):
    poses, warnings = read(write("t,x,y,z\n1.5,1,2,3\n"))
    assert poses == [(1_500_000_000, [1, 2, 3, 0, 0, 0, 0])]
    assert "only positions" in warnings


@pytest.mark.parametrize(
    "header",
    [
        "t tx ty tz qx qy qz qw qrr qrp qry qpp qpy qyy pxx pxy pxz pyy pyz pzz",
        "# t(s) tx ty tz qx qy qz qw Pr11 Pr12 Pr13 Pr22 Pr23 Pr33 Pt11 Pt12 Pt13 Pt22 Pt23 Pt33",
        "",
    ],
)
def test_upper_triangles_come_rotation_first(write, header):
    [(_, values)], _ = read(write(f"{header}\n1.5 0 0 0 0 0 0 1 1 2 3 4 5 6 7 8 9 10 11 12\n"))
    covariance = np.reshape(values[7:], (6, 6))
    assert covariance[3:, 3:].tolist() == [[1, 2, 3], [2, 4, 5], [3, 5, 6]]
    assert covariance[:3, :3].tolist() == [[7, 8, 9], [8, 10, 11], [9, 11, 12]]
    assert not covariance[:3, 3:].any()


@pytest.mark.parametrize(("name", "count"), [("fused.csv", 43), ("fused.txt", 7)])
def test_our_own_output_reads_back_exactly(tmp_path, name, count):
    values = np.random.default_rng(0).random((3, 43))
    with open_output(tmp_path / name, group="se3", world_frame="a", base_frame="b") as output:
        for stamp_ns, row in zip(STAMPS, values, strict=True):
            output.write(Estimate(stamp_ns, row, np.zeros((1, 3)), "ptc"))
    assert read(tmp_path / name) == (list(zip(STAMPS, values[:, :count].tolist(), strict=True)), "")


@pytest.mark.parametrize("times", ["times.txt", "run_times.txt", "elsewhere/clock.txt"])
def test_kitti_takes_its_times_from_beside_it_or_from_an_input(write, times):
    path = write("0.000000e+00\n1.037359e-01\n", times)
    poses, warnings = read(write(KITTI), *([path] if "/" in times else []))
    assert [stamp_ns for stamp_ns, _ in poses] == [1, 103_735_900]
    assert poses[1][1] == pytest.approx([4.5, 5.5, 6.5, 0, 0, 0.5**0.5, 0.5**0.5])
    assert warnings == ""


def test_kitti_without_a_time_for_each_pose_is_refused(write):
    with pytest.raises(ValueError, match=r"put run_times\.txt or times\.txt beside"):
        read(write(KITTI))
    write("0.0\n", "times.txt")
    with pytest.raises(ValueError, match=r"2 poses, but .*times\.txt has 1 times"):
        read(write(KITTI))


def test_kitti_times_cut_short_yield_the_poses_before_the_cut(write):
    write("1.000e+00\n2.00", "times.txt")
    poses, warnings = read(write(KITTI))
    assert [stamp_ns for stamp_ns, _ in poses] == [10**9]
    assert "line 2 of times.txt, the last, is cut short" in warnings


def test_a_bad_kitti_row_does_not_shift_the_times_of_the_others(write):
    write("1.0\n2.0\n3.0\n", "times.txt")
    poses, warnings = read(write(KITTI.replace("\n", "\n1 0 0 oops\n", 1)))
    assert [(stamp_ns, values[0]) for stamp_ns, values in poses] == [(10**9, 1.5), (3 * 10**9, 4.5)]
    assert "line 2 was skipped" in warnings


def test_two_files_of_one_stem_are_refused_and_a_repeated_one_counts_once(write):
    first, second = write(ROWS, "a/data.txt"), write(CSV, "b/data.csv")
    assert read(first, first) == (POSES, "")
    with pytest.raises(ValueError, match=r"a/data\.txt and .*b/data\.csv would both be .* /data"):
        read(first, second)


@pytest.mark.parametrize("style", [".6f", ".6e"])
@pytest.mark.parametrize("padding", ["", "\0" * 20])
def test_a_last_line_cut_anywhere_is_left_out_with_a_warning(write, style, padding):
    text = table("", lambda t, v: [f"{t // 10**9}.{t % 10**9:09d}", *(f"{x:{style}}" for x in v)])
    for end in range(text.rindex("\n", 0, -1) + 2, len(text) - 1):
        poses, warnings = read(write(text[:end] + padding))
        assert poses == POSES[:2]
        assert "line 4, the last, is cut short" in warnings


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1700000000.07;1;2;3;0;0;1", "it has 7 columns, and the others have 8"),
        ("1700000000.07;1;2;3;4;0;0;0;1", "it has 9 columns"),
        ("1700000000.07;1;;3;0;0;0;1", "a cell is empty"),
        ("1700000000.07;1;#N/A;3;0;0;0;1", "'#N/A' is not a number"),
        ("1700000000.07;1,234;2;3;0;0;0;1", "'1,234' is not a number with the decimal mark '.'"),
        ("1700000000.07;1_0;2;3;0;0;0;1", "'1_0' is not a number"),
        ("#DIV/0!;1;2;3;0;0;0;1", "'#DIV/0!' is not a number"),
        ("1e999;1;2;3;0;0;0;1", "the stamp 1e999 is out of range"),
    ],
)
@pytest.mark.parametrize("line", [2, 3])
def test_a_bad_row_is_counted_and_named(write, row, cause, line):
    lines = CSV.replace(",", ";").splitlines(keepends=True)
    path = write("".join([*lines[: line - 1], row + "\n", *lines[line - 1 :]]))
    poses, warnings = read(path)
    assert poses == POSES
    assert f"line {line} was skipped: {cause}" in warnings
    with open_recording([path]) as recording:
        assert sum(isinstance(item, MalformedMessage) for *_, item in recording.read(["run"])) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSV.replace(".", ","), "line 1: it names 8 columns, but line 2 has 16; decimal commas"),
        (ROWS.replace("\n", " 0\n"), "line 1 has 9 columns"),
        (table("", lambda t, v: [t, *v]), "may be EuRoC, with qw first, or TUM"),
        (CSV.replace("qw", "qv"), "a column for qx, but none for qw"),
        (CSV.replace("qx,qy,qz,qw", "q0,q1,q2,q3"), "no columns are named qx"),
        (CSV.replace("t,", "frame,", 1), "no column is named t"),
        (CSV.replace(",y,", ",x,"), "columns 2 and 3 both mean x"),
        (CSV.replace(",x,", ",x[ft],"), "the unit of x is 'ft'"),
        ("1.5 0 0 0 1 4 5 6\n", "not a unit quaternion"),
        ("t x y z roll pitch yaw\n1.5 0 0 0 0 0 1\n2.5 0 0 0 0 0 90\n", "line 3: .*may be degrees"),
        (HEADER + "50 0 0 0 0 0 0 1\n100 0 0 0 0 0 0 1\n", "line 2: the unit of the stamp 50"),
        (HEADER + "1.7E+18 0 0 0 0 0 0 1\n" * 3, "line 2: .*a spreadsheet has rounded"),
        (HEADER + "2024-01-02T03:04:05 0 0 0 0 0 0 1\n", "line 2: .*a stamp is a number"),
        ("liefusion:\n  ros__parameters:\n", "a parameter file"),
        (HEADER, "no row of numbers"),
        ("0.0\n0.1\n", "no KITTI poses take it"),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_cause(write, text, cause):
    with pytest.raises(ValueError, match=f"run.txt: .*{cause}"):
        open_recording([write(text)])


def test_a_stray_stamp_does_not_hold_back_the_rest_of_its_file(write):
    a, b = ("".join(f"{t} 0 0 0 0 0 0 1\n" for t in ts) for ts in ([1.5, 9e5, 3.5], [2.0, 4.0]))
    with open_recording([write(a, "a.txt"), write(b, "b.txt")]) as recording:
        stamps = [item.stamp_ns // 10**9 for _, _, item in recording.read(["a", "b"])]
    assert stamps == [1, 2, 900000, 3, 4]


def test_corruption_anywhere_raises_at_most_a_value_error(write):
    rng = np.random.default_rng(6)
    write("0.0\n0.1\n", "times.txt")
    refusals = []
    for text in [*SPELLINGS.values(), KITTI] * 8:
        characters = list(text)
        for index in rng.integers(0, len(text), 6):
            characters[index] = rng.choice(list('\n\t ,;.#"e-9[x'))
        try:
            read(write("".join(characters)))
        except ValueError as error:
            refusals.append(str(error))
    assert all("run.txt: " in refusal for refusal in refusals)


def test_a_longer_file_takes_no_more_memory(write):
    peaks = []
    for count in (2000, 2000, 10000):
        path = write("".join(f"{1 + i / 100:.2f} 1 2 3 0 0 0 1\n" for i in range(count)))
        tracemalloc.start()
        try:
            with open_recording([path]) as recording:
                assert sum(1 for _ in recording.read(["run"])) == count
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_the_public_flights_read_as_numpy_reads_them(public_data):
    paths = list((public_data / "flights").glob("*/v*.txt"))
    assert paths
    for path in paths:
        poses, warnings = read(path)
        rows = np.loadtxt(path)
        assert [values for _, values in poses] == rows[:, 1:].tolist()
        assert np.abs([1e-9 * stamp_ns for stamp_ns, _ in poses] - rows[:, 0]).max() < 1e-6
        assert warnings == ""
