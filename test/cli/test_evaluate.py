"""`liefusion evaluate` as a user runs it."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from liefusion_ros.cli import evaluate
from liefusion_ros.cli.main import main
from liefusion_ros.evaluation.scoring import load_metrics
from liefusion_ros.evaluation.scoring.scores import rmse
from liefusion_ros.formats.messages import MESSAGE_TYPES, encoder
from liefusion_ros.formats.outputs import BagWriter
from liefusion_ros.simulation import Scenario, Simulator

SOURCES = {name: {"topic": f"/{name}"} for name in "ab"}


def write_config(path, sources=SOURCES, **options):
    parameters = {"sources": list(sources), **sources, **options}
    Path(path).write_text(yaml.safe_dump({"liefusion": {"ros__parameters": parameters}}))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Holds robot.yaml, the bags one.mcap and two.mcap, and the first again as text files."""
    monkeypatch.chdir(tmp_path)
    write_config("robot.yaml")
    for seed, stem in enumerate(["one", "two"]):
        options = {"sources": list(SOURCES), "seed": seed, "truth_topic": "/truth"}
        simulator = Simulator(Scenario.from_parameters(options | SOURCES))
        named, rows = {source.name: source for source in simulator.sources}, {}
        with BagWriter(f"{stem}.mcap") as bag:
            for time_ns, name, sample in simulator.arrivals(6, with_truth=True):
                topic, kind = named[name].topic, named[name].type
                data = encoder(kind, "map")(sample.stamp_ns, sample.pose_with_covariance())
                bag.write(topic, MESSAGE_TYPES[kind], time_ns, data)
                rows.setdefault(topic, []).append([1e-9 * sample.stamp_ns, *sample.values[:7]])
        for topic, values in rows.items() if stem == "one" else ():
            np.savetxt(f".{topic}.txt", values, "%.9f")
    text = {"type": "pose_stamped", "stddev": [0.05] * 3 + [0.02] * 3}
    write_config("text.yaml", {name: keys | text for name, keys in SOURCES.items()})


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("liefusion_ros.evaluation.report.figures.draw_all", lambda *_: {})


def command(words, output="out"):
    return main(["evaluate", *words.split(), "--output", output])


def runs(output="out"):
    return load_metrics(Path(output, "metrics.json"))["runs"]


def scores(output):
    return [(run["recording"], run["config"], run["methods"][0]["common"]) for run in runs(output)]


def test_it_writes_both_files_and_prints_the_verdict_first(capsys):
    assert command("one.mcap --config robot.yaml --truth /truth") == 0
    (run,) = runs()
    assert [method["name"] for method in run["methods"]] == ["ptc", "naive", "jac"]
    assert sorted(path.name for path in Path("out").iterdir()) == ["metrics.json", "report.html"]
    printed = capsys.readouterr().out
    assert printed.startswith("The fusion beats the best single source in position and rotation.")
    assert "fusion (ptc)" in printed
    assert str(Path.cwd()) not in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("no_figures")
def test_text_files_are_one_recording_and_score_as_the_bag_does():
    assert command("a.txt b.txt --config text.yaml --truth truth.txt", "text") == 0
    assert command("one.mcap --config robot.yaml --truth truth --align rigid", "bag") == 0
    (text,), (bag,) = runs("text"), runs("bag")
    assert text["alignment"] == {"applied": True, "reason": "the truth names no frame"}
    assert text["notes"] == []
    errors = [rmse(run["methods"][0]["common"], "position") for run in (text, bag)]
    assert errors[0] == pytest.approx(errors[1], abs=1e-6)


@pytest.mark.usefixtures("no_figures")
def test_a_truth_file_is_never_fused_silently(capsys):
    assert command("a.txt b.txt --config text.yaml --truth b.txt", "same") == 0
    assert [source["name"] for source in runs("same")[0]["sources"]] == ["a"]
    assert "the source b is the truth" in capsys.readouterr().err
    Path("copy").mkdir()
    shutil.copy("b.txt", "copy")
    assert command("a.txt b.txt --config text.yaml --truth copy/b.txt") == 0
    assert "b equals the truth" in capsys.readouterr().err


@pytest.mark.usefixtures("no_figures")
def test_a_bad_recording_is_recorded_as_failed_and_loses_no_other(capsys):
    Path("bad.mcap").write_text("<html>404 Not Found</html>")
    assert command("one.mcap bad.mcap two.mcap --config robot.yaml --truth /truth") == 1
    assert [run["status"] for run in runs()] == ["ok", "failed", "ok"]
    assert "not a bag" in runs()[1]["error"]
    assert "not a bag" in Path("out/report.html").read_text(encoding="utf-8")
    assert "failed: bad.mcap with robot.yaml" in capsys.readouterr().err


@pytest.mark.usefixtures("no_figures")
def test_processes_give_the_same_scores_for_every_recording_under_every_config():
    write_config("slow.yaml", rate=5, method="jac")
    words = "one.mcap two.mcap --config robot.yaml --config slow.yaml --truth /truth"
    assert command(f"{words} --methods naive jac", "here") == 0
    assert command(f"{words} --methods naive,jac --jobs 2", "apart") == 0
    assert scores("apart") == scores("here")
    assert [(run["recording"], run["config"], run["method"]) for run in runs("apart")] == [
        (bag, *config)
        for bag in ("one.mcap", "two.mcap")
        for config in (("robot.yaml", "naive"), ("slow.yaml", "jac"))
    ]


@pytest.mark.usefixtures("no_figures")
def test_a_dask_cluster_gives_the_same_scores():
    distributed = pytest.importorskip("distributed")
    words = "one.mcap absent.mcap two.mcap --config robot.yaml --truth /truth"
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        local_directory="dask",
    ) as cluster:
        assert command(f"{words} --scheduler {cluster.scheduler_address}", "cluster") == 1
    assert command(words, "here") == 1
    for theirs, ours in zip(runs("cluster"), runs("here"), strict=True):
        assert (theirs["error"], theirs.get("sources")) == (ours["error"], ours.get("sources"))


def test_without_dask_the_message_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert command("one.mcap --config robot.yaml --scheduler unused") == 2
    assert "dask[distributed]" in capsys.readouterr().err


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("name", ["metrics.json", "report.html"])
def test_an_existing_file_is_refused_before_the_work_unless_forced(name, monkeypatch, capsys):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    with monkeypatch.context() as patch:
        patch.setattr(evaluate, "run_locally", lambda *_: pytest.fail("the work began"))
        assert command("one.mcap --config robot.yaml") == 2
    assert "--force" in capsys.readouterr().err
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]
    assert command("one.mcap --config robot.yaml --force") == 0
    assert runs()[0]["truth"] is None


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("one.mcap --truth /truht", "/truth"),
        ("one.mcap --truth absent.txt", "neither a file nor a topic"),
        ("one.mcap --truth two.mcap", "must hold one topic"),
        ("one.mcap --truth later.txt", "share no instant"),
        ("one.mcap --truth /truth --truth /truth", "once for each"),
        ("one.mcap --methods ptd", "ptc"),
        ("one.mcap --jobs 0", "--jobs must be at least 1"),
        ("absent.mcap", "No such file"),
        ("a.txt", "a.stddev is needed"),
    ],
)
def test_a_mistake_names_its_cause_and_leaves_nothing(words, cause, capsys):
    np.savetxt("later.txt", np.loadtxt("truth.txt") + np.eye(8)[0] * 500)
    assert command(f"{words} --config robot.yaml") == 2
    assert cause in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.mark.usefixtures("no_figures")
def test_a_public_flight_scores_as_published(public_data):
    flight = public_data / "flights" / "V1_01"
    keys = {"type": "pose_stamped", "stddev": [0.05] * 3 + [0.03] * 3, "align": "first"}
    names = ["openvins", "vislam_rp"]
    write_config("flight.yaml", {name: {"topic": name, **keys} for name in names}, rate=20)
    inputs = [str(flight / f"{name}.txt") for name in names]
    options = ["--config", "flight.yaml", "--methods", "ptc", "--output", "out"]
    assert main(["evaluate", *inputs, *options, "--truth", str(flight / "groundtruth.txt")]) == 0
    errors = [rmse(source["common"], "position") for source in runs()[0]["sources"]]
    assert errors == pytest.approx([0.036, 0.055], abs=0.001)
