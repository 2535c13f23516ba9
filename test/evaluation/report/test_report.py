"""The report, as text and in a real browser."""

import base64
import json
import os
import re
import select
import shutil
import signal
import subprocess
from contextlib import suppress
from dataclasses import replace
from itertools import count

import pytest

from liefusion_ros.evaluation.report import page, report_html
from liefusion_ros.evaluation.scoring import Job, evaluate
from liefusion_ros.formats.messages import MESSAGE_TYPES, encoder
from liefusion_ros.formats.outputs import BagWriter
from liefusion_ros.simulation import Scenario, Simulator
from robots import settings_for

# A layout that fails is only a warning to matplotlib.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TOPIC = "/<script>document.title='ran'</script>"
FRAME = r"<b>$\frac{$</b>地图"
FILE = "<img src=x>&amp;.mcap"
SOURCES = {"_lidar": {"topic": TOPIC}, "camera": {}, "imu": {"type": "imu"}}


def job_for(folder, seconds):
    blocks = {name: {"topic": f"/{name}", "rate": 10} | keys for name, keys in SOURCES.items()}
    blocks["camera"] |= {"outliers": 0.05, "outage": [4, 15]}
    options = {"sources": list(blocks), "world_frame": FRAME, "truth_topic": "/truth"}
    simulator = Simulator(Scenario.from_parameters(options | blocks | {"truth_rate": 10}))
    named = {source.name: source for source in simulator.sources}
    with BagWriter(folder / "bag.mcap") as bag:
        for time_ns, name, sample in simulator.arrivals(seconds, with_truth=True):
            encode = encoder(named[name].type, sample.frame_id, sample.child_frame_id)
            data = encode(sample.stamp_ns, sample.pose_with_covariance())
            bag.write(named[name].topic, MESSAGE_TYPES[named[name].type], time_ns, data)
    settings = settings_for(SOURCES, world_frame=FRAME)
    return Job((folder / "bag.mcap",), settings, "/truth", ("ptc", "naive"), "auto", FILE, "a.yaml")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return job_for(tmp_path_factory.mktemp("report"), 20)


class Browser:
    """Headless Chromium over its DevTools pipe, which takes no port and no driver."""

    def __init__(self, program, profile):
        flags = [
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--remote-debugging-pipe",
            f"--user-data-dir={profile}",
            *(["--no-sandbox"] if os.geteuid() == 0 else []),
        ]
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", program, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        self._ids, self._session, self._unread, self.events = count(1), {}, b"", []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._process, suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def open(self, path, width):
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Log"):
            self.call(f"{domain}.enable")
        self.resize(width)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        if not self.heard("Page.loadEventFired"):
            self._wait_for(lambda message: message.get("method") == "Page.loadEventFired")

    def resize(self, width):
        metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)

    def value(self, script):
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def call(self, method, **params):
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        return self._wait_for(lambda message: message.get("id") == request["id"])["result"]

    def _wait_for(self, is_awaited):
        for _ in range(10_000):
            if b"\0" not in self._unread:
                assert select.select([self._process.stdout], [], [], 120)[0], "Chromium is silent"
                chunk = self._process.stdout.read(1 << 20)
                assert chunk, "Chromium has ended"
                self._unread += chunk
                continue
            text, self._unread = self._unread.split(b"\0", 1)
            self.events.append(json.loads(text))
            if is_awaited(self.events[-1]):
                return self.events[-1]
        raise AssertionError("Chromium did not answer")


def test_chromium_shows_the_report_offline_with_names_as_text(job, tmp_path):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        pytest.skip("neither chromium nor google-chrome is on PATH")
    result, path = evaluate(job), tmp_path / "report.html"
    path.write_text(report_html([result]), encoding="utf-8")
    with Browser(program, tmp_path / "profile") as browser:
        browser.open(path, width=1100)

        def each(selector, expression):
            return browser.value(
                f"[...document.querySelectorAll('{selector}')].map(e => {expression})"
            )

        assert each("h1, h2", "e.innerText") == [
            result.metrics["verdict"]["text"],
            "Trajectories",
            "Error over time",
            "Weights and rejections",
            "Methods",
        ]
        assert each(".verdict", "e.getBoundingClientRect().bottom < innerHeight") == [True]
        assert each("figure svg", "e.getBBox().width > 100 && e.clientHeight > 50") == [True] * 6
        assert "_lidar" in each("svg text", "e.textContent")

        text = browser.value("document.body.innerText")
        assert [name for name in (TOPIC, FRAME, FILE) if name not in text] == []
        assert browser.value("document.title") == f"Evaluation of {FILE}"
        assert each("script, img, iframe", "e.tagName") == []

        assert len(base64.b64decode(browser.call("Page.captureScreenshot")["data"])) > 30_000
        requests = [event["request"]["url"] for event in browser.heard("Network.requestWillBeSent")]
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert browser.heard("Log.entryAdded") == []
        browser.resize(400)
        assert browser.value("document.documentElement.scrollWidth <= innerWidth")


def test_the_report_of_a_long_recording_stays_small(tmp_path):
    html = report_html([evaluate(replace(job_for(tmp_path, 600), methods=("ptc",)))])
    assert len(html.encode()) < 1_000_000


def test_without_a_truth_the_report_shows_consistency_and_claims_no_accuracy(job):
    html = report_html([evaluate(replace(job, truth=None))])
    assert "Distance from the fusion" in html
    assert "_lidar / camera" in html
    assert "position error" not in html


def test_many_runs_keep_their_verdicts_when_the_figures_no_longer_fit(job, monkeypatch):
    monkeypatch.setattr(page, "_FIGURE_BYTES", 1)
    result = evaluate(job)
    first, second = re.split("<article", report_html([result, result]))[1:]
    assert "<svg" in first
    assert "<svg" not in second
    assert result.metrics["verdict"]["text"] in second


def test_control_characters_in_a_name_are_shown_as_escapes(job):
    html = report_html([evaluate(replace(job, recording="a\x1b[2J\u202eb"))])
    assert r"a\x1b[2J\u202eb" in html
    assert not re.search("[\x1b\u202e]", html)
