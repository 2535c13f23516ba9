"""robot_localization's parameters, and `ekf_node` as a process with a probe beside it."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import yaml

STATE = "x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az"


def sensor(name, topic, fused, **options):
    config = [variable in fused.split() for variable in STATE.split()]
    return {name: topic, f"{name}_config": config} | {f"{name}_{k}": v for k, v in options.items()}


@contextmanager
def running_filter(folder, values, command="ekf_node", env=None):
    """Everything, TF and the clock too, is in the probe's namespace."""
    from live import Probe

    probe = Probe()
    path, probe.log = folder / "ekf.yaml", folder / "node.log"
    section = command.replace("_node", "_filter_node")
    path.write_text(yaml.safe_dump({section: {"ros__parameters": values}}))
    words = [sys.executable, "-m", "liefusion_ros.cli", command, "--ros-args"]
    words += ["--params-file", str(path), "-r", f"__ns:={probe.namespace}"]
    for topic in ("tf", "tf_static", "clock", "diagnostics", "initialpose"):
        words += ["-r", f"/{topic}:={topic}"]
    with probe.log.open("w") as log:
        process = subprocess.Popen(words, stdout=log, stderr=log, env=env, cwd=folder)
    try:
        yield probe
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            status = process.wait(20)
        finally:
            process.kill()
            probe.close()
            print(probe.log.read_text())
    assert status == 0


def caller(probe, service, name):
    client = probe.node.create_client(service, name)
    probe.wait(client.service_is_ready)

    def call(**fields):
        answer = client.call_async(service.Request(**fields))
        probe.wait(answer.done)
        return answer.result()

    return call


def stamped(message, stamp_ns, frame):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, 10**9)
    message.header.frame_id = frame
    return message


def fill(target, values):
    target.x, target.y, target.z = map(float, values[:3])
    if len(values) == 4:
        target.w = float(values[3])


def xyz(vector):
    return [vector.x, vector.y, vector.z]
