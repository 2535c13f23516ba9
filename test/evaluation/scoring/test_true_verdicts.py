"""What the verdict says of a made-up drive must be true of it."""

import numpy as np
import pytest

from bags import write_bag
from journeys import DATUM, Journey
from liefusion_ros.evaluation.fingerprint import fingerprint
from liefusion_ros.evaluation.report import tables
from liefusion_ros.evaluation.scoring import Job, evaluate
from liefusion_ros.evaluation.scoring.wording import percent
from liefusion_ros.formats import open_recording
from liefusion_ros.formats.messages import MESSAGE_TYPES, encoder
from robots import at, matrix, settings_for, with_values

NOISE = (0.05, 0.05, 0.05, 0.01, 0.01, 0.01)
WHEELS = {"type": "odometry", "role": "relative", "axes": ["x", "y", "yaw"]}


@pytest.fixture
def journey():
    return Journey(40)


@pytest.fixture
def scored(tmp_path_factory):
    def run(sources, messages, truth=(), is_calibrated=False, **options):
        kinds = {name: keys.get("type", "pose") for name, keys in sources.items()}
        kinds |= {"truth": "pose"} if truth else {}
        rows = []
        for t, name, sample in sorted([*messages, *truth], key=lambda message: message[0]):
            encode = encoder(kinds[name], sample.frame_id, sample.child_frame_id)
            rows.append((f"/{name}", at(t), encode(sample.stamp_ns, sample.values)))
        types = {f"/{name}": MESSAGE_TYPES[kind] for name, kind in kinds.items()}
        bag = write_bag(tmp_path_factory.mktemp("drive") / "bag", "mcap-none", rows, types)
        with open_recording([bag]) as recording:
            mark = fingerprint(recording) if is_calibrated else ""
        settings = settings_for(sources, **options)
        job = Job((bag,), settings, "/truth" if truth else None, ("ptc",), calibrated_on=mark)
        metrics = evaluate(job).metrics
        assert metrics["error"] is None
        return metrics

    return run


def said(run):
    verdict = run["verdict"]
    findings = [found["text"] for found in verdict["findings"]]
    return " ".join([verdict["text"], *findings, *verdict["next_steps"]])


def truth_of(journey, shift=(0, 0, 0)):
    return journey.poses("truth", (1e-6,) * 6, 10, lambda _, p: matrix([*shift, 0, 0, 0]) @ p)


@pytest.mark.parametrize("axes", [{"axes": ["x"]}, {}])
def test_a_twist_without_rotation_has_no_heading_to_diverge(journey, scored, axes):
    speeds = [(t, n, with_values(s, slice(3, 6), 0.0)) for t, n, s in journey.velocities("speed")]
    sources = {"speed": {"type": "twist", **axes}, "wheels": WHEELS}
    text = said(scored(sources, speeds + journey.wheels(), mode="track"))
    assert "diverge" not in text
    assert ("speed reports no rotation at all, while wheels turns" in text) == (not axes)
    assert ("leave that out of its `axes`" in text) == (not axes)


def test_headings_that_diverge_are_called_so(journey, scored):
    veering = journey.wheels(lambda _, twist: twist + np.eye(6)[5] * 0.1, name="other")
    run = scored({"wheels": WHEELS, "other": WHEELS}, journey.wheels() + veering, mode="track")
    assert "their headings diverge" in said(run)


def test_equal_headings_are_not_called_apart_when_one_source_tumbles(journey, scored):
    def rolling(t, pose):
        return pose @ matrix([0, 0, 0, t, 0, 0])

    messages = journey.poses("flat", (1e-4,) * 6, 10)
    messages += journey.poses("rolling", (1e-4,) * 6, 10, rolling)
    run = scored({"flat": WHEELS, "rolling": WHEELS}, messages, mode="track")
    assert run["verdict"]["text"] == "The sources agree, but the steps taken from them do not."
    assert "diverge" not in said(run)
    assert run["pairs"][0]["as_reported"]["rotation"]["absolute"]["rmse"] < 0.01
    assert tables.summary(run).rows[1][0] == "flat / rolling, as reported"


@pytest.mark.parametrize(
    ("keys", "is_fitted"),
    [
        ({}, False),
        ({"time_offset": 0.001}, False),
        ({"covariance_scale": 1.1}, True),
        ({"stddev": list(NOISE)}, True),
    ],
)
def test_covariances_are_called_fitted_only_with_noise_keys(journey, scored, keys, is_fitted):
    messages = journey.poses("a", NOISE, 10) + journey.poses("b", NOISE, 10)
    run = scored({"a": keys, "b": {}}, messages, is_calibrated=True)
    assert run["calibrated_here"]
    assert ("fitted" in said(run)) == is_fitted
    assert (run["verdict"]["tone"] == "win") != is_fitted


def test_the_table_and_the_verdict_give_the_same_coverages(journey, scored):
    def turned(_, pose):
        return pose @ matrix([0, 0, 0, 0, 0, 0.03])

    run = scored({"a": {}}, journey.poses("a", NOISE, 10, turned), truth_of(journey))
    table = tables.summary(run)
    cells = dict(zip(table.header, table.rows[0], strict=True))
    assert cells["position coverage"] != cells["rotation coverage"]
    for block in ("position", "rotation"):
        (text,) = [
            f["text"] for f in run["verdict"]["findings"] if f"{block} covariance" in f["text"]
        ]
        assert f"95% region {cells[f'{block} coverage']} of the time" in text


@pytest.mark.parametrize(
    ("claimed", "datum", "is_too_confident", "has_hint"),
    [(0.3, [], False, True), (0.1, [], True, True), (0.3, list(DATUM), True, False)],
)
def test_a_truth_with_another_origin_is_no_fault_of_the_covariance_without_a_datum(
    journey, scored, claimed, datum, is_too_confident, has_hint
):
    fixes = journey.fixes((0.3,) * 3, white=1.0, claimed=(claimed,) * 3)
    truth = truth_of(journey, (3, 4, 0))
    text = said(scored({"gnss": {"type": "navsatfix"}}, fixes, truth, datum=datum))
    assert ("too confident" in text) == is_too_confident
    assert ("No `datum` is set" in text) == has_hint
    assert ("times what it claims" in text) != has_hint


def test_a_loss_with_the_truths_own_origin_gets_no_hint_at_the_datum(journey, scored):
    fixes = journey.fixes((0.01,) * 3, white=1.0, claimed=(0.3,) * 3)
    start = journey.truth(np.array([0.2]))[0, :3, 3]
    wrong = journey.poses("a", NOISE, 5, lambda t, p: matrix([np.sin(t), 0, 0, 0, 0, 0]) @ p)
    sources = {"gnss": {"type": "navsatfix"}, "a": {"origin": [*map(float, -start), 0.0, 0.0, 0.0]}}
    run = scored(sources, fixes + wrong, truth_of(journey, -start))
    assert run["datum_is_first_fix"]
    assert "loss" in [found["tone"] for found in run["verdict"]["findings"]]
    assert "datum" not in said(run)


@pytest.mark.parametrize("has_truth", [False, True])
@pytest.mark.parametrize("tenths", [0, 2, 8])
def test_a_source_that_is_largely_dropped_is_said_first(journey, scored, tenths, has_truth):
    spoilt = [
        (t, name, with_values(sample, 0, np.nan) if k % 10 < tenths else sample)
        for k, (t, name, sample) in enumerate(journey.poses("b", NOISE, 10))
    ]
    truth = truth_of(journey) if has_truth else ()
    run = scored({"a": {}, "b": {}}, journey.poses("a", NOISE, 10) + spoilt, truth)
    verdict, share = run["verdict"], f"of b, {percent(tenths / 10)} were dropped"
    assert (share in said(run)) == bool(tenths)
    assert ("dropped" in verdict["text"]) == (tenths == 8)
    if tenths == 8:
        assert verdict["tone"] == "loss"
        assert f"{share}. The reason: it holds NaN" in verdict["findings"][0]["text"]
        assert verdict["next_steps"][0].endswith("what is wrong with /b.")
