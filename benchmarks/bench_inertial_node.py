"""The live node with a 1 kHz IMU and GNSS, against the raw relay: loss, CPU and memory."""

import time
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import relay
import yaml
from bench_node import is_compiled, statuses
from driving import cpu_seconds
from fast_imu import IMU_RATE, OUTPUT_RATE, PARAMETERS, flight
from measuring import print_header, print_row

from liefusion_ros.nodes.local import isolate_ros, listening_node, python_process
from liefusion_ros.nodes.topics import QOS, message_class
from liefusion_ros.nodes.warmup import load_kernels
from liefusion_ros.simulation.messages import Messages

FIX_DELAYS = {"on_time": 0.0, "late": 0.2}
WARM_UP, SECONDS, PATIENCE = 10.0, 4.0, 60.0


class Sender:
    """Sends one flight to one process, a stretch at a time, at the pace of its stamps."""

    def __init__(self, node, executor, namespace: str, output: str, simulator) -> None:
        self._executor = executor
        messages = Messages(simulator)
        self._arrivals, self._rate = messages.arrivals(), simulator.scenario.sources[0].rate
        self._publishers = {
            source.name: node.create_publisher(
                message_class(source.type), namespace + source.topic, QOS["reliable"]
            )
            for source in messages.sources
            if source.name in PARAMETERS["sources"]
        }
        self.sent = dict.fromkeys(self._publishers, 0)
        self.outputs = []
        topic = f"{namespace}/liefusion/{output}"
        node.create_subscription(
            message_class(output), topic, self.outputs.append, QOS["reliable"], raw=True
        )

    def is_connected(self) -> bool:
        return all(publisher.get_subscription_count() for publisher in self._publishers.values())

    def send(self, seconds: float) -> int:
        """Returns the number of messages. They are all made before the first is sent."""
        batch = list(islice(self._arrivals, round(seconds * self._rate)))
        begin = time.perf_counter() - 1e-9 * batch[0][0]
        for time_ns, name, data in batch:
            spin_until(self._executor, begin + 1e-9 * time_ns)
            self._publishers[name].publish(data)
            self.sent[name] += 1
        return len(batch)


def spin_until(executor, deadline: float, condition=lambda: False) -> None:
    while (left := deadline - time.perf_counter()) > 0 and not condition():
        executor.spin_once(timeout_sec=min(left, 0.1))


def start_all(stack: ExitStack) -> dict:
    path = Path(stack.enter_context(TemporaryDirectory()), "drone.yaml")
    path.write_text(yaml.safe_dump({"liefusion": {"ros__parameters": PARAMETERS}}))
    node = ["-m", "liefusion_ros.cli", "node", "--ros-args", "--params-file", str(path)]
    commands = {
        name: [*node, "--log-level", "error", "-r", f"__ns:=/{name}"] for name in FIX_DELAYS
    }
    commands["raw"] = [relay.__file__, "raw_imu", "/raw", str(IMU_RATE // OUTPUT_RATE)]
    return {name: stack.enter_context(python_process(*words)) for name, words in commands.items()}


def measure(rounds: int) -> tuple[dict, dict, dict, dict]:
    """By process: µs of CPU a message in each round, MB, the sender, and a node's last status."""
    with ExitStack() as stack:
        processes = start_all(stack)
        node, executor = stack.enter_context(listening_node("driver"))
        senders = {
            name: Sender(node, executor, f"/{name}", "pose", flight(delay))
            for name, delay in FIX_DELAYS.items()
        }
        senders["raw"] = Sender(node, executor, "/raw", "imu", flight())
        heard = {name: statuses(node, f"/{name}") for name in FIX_DELAYS}

        def is_ready() -> bool:
            is_connected = all(sender.is_connected() for sender in senders.values())
            return is_connected and all(map(is_compiled, heard.values()))

        spin_until(executor, time.perf_counter() + PATIENCE, is_ready)
        if not is_ready():
            raise TimeoutError("the nodes did not answer")
        for sender in senders.values():
            sender.send(WARM_UP)
        cpu = {name: [] for name in senders}
        for _ in range(rounds):
            for name, sender in senders.items():
                before = cpu_seconds(processes[name].pid)
                messages = sender.send(SECONDS)
                spin_until(executor, time.perf_counter() + 0.1)
                cpu[name].append(1e6 * (cpu_seconds(processes[name].pid) - before) / messages)
        spin_until(executor, time.perf_counter() + 1.5)
        memory = {n: psutil.Process(p.pid).memory_info().rss / 1e6 for n, p in processes.items()}
    return cpu, memory, senders, {name: statuses[-1] for name, statuses in heard.items()}


def run(rounds: int) -> bool:
    isolate_ros()
    load_kernels("se3", "track")
    cpu, memory, senders, last = measure(rounds)
    print_header("The live node: an IMU at 1 kHz and GNSS at 5 Hz. CPU is for each message")
    labels = {"on_time": "fixes on time", "late": f"fixes {FIX_DELAYS['late']} s late"}
    met = [
        print_row(f"{label}: CPU, against the raw relay", cpu[name], cpu["raw"])
        for name, label in labels.items()
    ]
    largest = max(memory[name] for name in labels)
    met.append(print_row("Memory, against the raw relay", [largest], [memory["raw"]], "MB"))
    print()
    for name, label in labels.items():
        sent, (imu, gnss) = senders[name].sent, last[name].sources
        lost = sum(sent.values()) - imu.received - gnss.received
        dropped = sum(imu.drop_counts) + sum(gnss.drop_counts)
        print(
            f"With {label}, of {sum(sent.values())} messages {lost} were lost and {dropped} "
            f"dropped. {gnss.fused} of {sent['gnss']} fixes were fused, and "
            f"{len(senders[name].outputs)} poses came"
        )
        met.append(not lost and not dropped and bool(senders[name].outputs))
    return all(met)
