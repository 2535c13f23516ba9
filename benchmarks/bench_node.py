"""The live node against relays: CPU, delay, highest rate, start-up and memory."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest import mock

import numpy as np
import psutil
from driving import RATE, RELAYS, Driver, cpu_seconds, start
from liefusion_ros.msg import FusionStatus
from measuring import print_header, print_limit, print_row
from relay import SOURCES
from release import ABSENT, VERSION, released_command

from liefusion_ros.nodes.local import isolate_ros, listening_node
from liefusion_ros.nodes.warmup import load_kernels

SECONDS = 2.0
CONTENDERS = {
    "snapshot": ("snapshot", False),
    "track": ("track", False),
    "typed": ("typed", False),
    "raw": ("raw", False),
    "with_arm": ("snapshot", True),
    "on_arm": ("moving_mount", True),
    "raw_tf": ("raw_tf", True),
}
"""The kind of process, and whether an arm's joints are on its /tf."""


class Times(NamedTuple):
    cpu: np.ndarray
    median: np.ndarray
    tail: np.ndarray


def statuses(node, namespace: str) -> list:
    heard = []
    node.create_subscription(FusionStatus, f"{namespace}/liefusion/status", heard.append, 10)
    return heard


def is_compiled(heard: list) -> bool:
    return bool(heard) and heard[-1].backend == "numba"


def measure(folder: str, rounds: int) -> tuple[dict, dict]:
    """For each contender, microseconds of CPU and of delay in each round; and its memory in MB."""
    released = released_command()
    contenders = CONTENDERS | ({"released": CONTENDERS["track"]} if released else {})
    results = {name: [] for name in contenders}
    with ExitStack() as stack:
        processes, drivers = {}, {}
        for name, (kind, _) in contenders.items():
            options = {"command": released} if name == "released" else {}
            processes[name] = stack.enter_context(start(kind, f"/{name}", folder, **options))
        node, executor = stack.enter_context(listening_node("driver"))
        for name, (kind, has_arm) in contenders.items():
            drivers[name] = driver = Driver(node, executor, f"/{name}", kind=kind, has_arm=has_arm)
            if kind not in RELAYS:
                heard = statuses(node, f"/{name}")
                driver.drive_until(lambda heard=heard: is_compiled(heard))
            driver.drive_until(lambda driver=driver: len(driver.answered_at) > RATE)
        for _ in range(rounds):
            for name, driver in drivers.items():
                before = cpu_seconds(processes[name].pid)
                stamps = driver.drive(SECONDS)
                cpu = cpu_seconds(processes[name].pid) - before
                driver.spin_until(time.perf_counter() + 0.1)
                delays = [driver.answered_at.get(s, 1e9) - driver.sent_at[s] for s in stamps]
                cpu /= len(stamps) * len(SOURCES)
                results[name].append([cpu, *np.percentile(delays, [50, 99])])
        memory = {n: psutil.Process(p.pid).memory_info().rss / 1e6 for n, p in processes.items()}
    return {name: Times(*(1e6 * np.array(rows).T)) for name, rows in results.items()}, memory


def against_relays(folder: str, rounds: int) -> bool:
    times, memory = measure(folder, rounds)
    print_header("The live node: four sources at 200 Hz. CPU is for each of their messages")
    met = []
    for mode in ("snapshot", "track"):
        ours, typed, raw = times[mode], times["typed"], times["raw"]
        met += [
            print_row(f"{mode}: CPU, against the raw relay", ours.cpu, raw.cpu),
            print_row(f"{mode}: CPU, against the ordinary relay", ours.cpu, typed.cpu),
            print_row(f"{mode}: median delay, against that", ours.median, typed.median),
            print_row(f"{mode}: 99th percentile of the delay", ours.tail, typed.tail),
        ]
    if "released" in times:
        ours, released = times["track"].cpu, times["released"].cpu
        met.append(print_row(f"track: CPU, against {VERSION}", ours, released))
    else:
        print(f"| {ABSENT} | | | |")
    for work, ours, peer in (
        ("CPU beside an arm's /tf, against itself without", "with_arm", "snapshot"),
        ("CPU with one joint needed, against a raw relay that hears /tf", "on_arm", "raw_tf"),
    ):
        met.append(print_row(work, times[ours].cpu, times[peer].cpu))
    for mode in ("snapshot", "track"):
        work = f"{mode}: memory, against the raw relay"
        met.append(print_row(work, [memory[mode]], [memory["raw"]], "MB"))
    return all(met)


def highest_rate(node, executor, folder: str) -> None:
    """Each step lasts two seconds. The sender shares the machine, and may be the first to lag."""
    held = 0.0
    for rate in (1000, 2500, 5000, 7500, 10000, 15000, 20000):
        namespace = f"/rate{rate}"
        with start("snapshot", namespace, folder):
            driver, heard = Driver(node, executor, namespace, rate), statuses(node, namespace)
            deadline = time.perf_counter() + 60
            while (
                not (is_compiled(heard) and driver.is_connected())
                and time.perf_counter() < deadline
            ):
                driver.spin_until(time.perf_counter() + 0.1)
            stamps = driver.drive(2.0)
            achieved = driver.sent / (driver.sent_at[stamps[-1]] - driver.sent_at[stamps[0]])
            driver.spin_until(time.perf_counter() + 1.5)
            if sum(source.received for source in heard[-1].sources) < driver.sent:
                break
            held = max(held, achieved)
    print(f"\nHighest input rate without loss, output at {RATE} Hz: {held:.0f} messages a second")


def first_output(folder: str, namespace: str, until_compiled: bool) -> tuple:
    """Seconds to the first output, seconds to the compiled path, and epochs lost on the way."""
    with listening_node("driver") as (node, executor):
        driver, heard = Driver(node, executor, namespace), statuses(node, namespace)
        begin = time.perf_counter()
        with start("snapshot", namespace, folder):
            driver.drive_until(lambda: driver.answered_at)
            driver.drive_until(lambda: is_compiled(heard) or not until_compiled)
            compiled = time.perf_counter() - begin
            driver.drive(0.5)
    steps = np.diff(sorted(driver.answered_at)) * RATE / 1e9
    return min(driver.answered_at.values()) - begin, compiled, round(np.sum(steps - 1))


def start_up(folder: str, rounds: int) -> bool:
    print_header("Start-up. In place of a peer stands the limit")
    warm = [first_output(folder, f"/warm{k}", False)[0] for k in range(rounds)]
    with mock.patch.dict(os.environ, LIEFUSION_CACHE_DIR=f"{folder}/cold"):
        cold, compiled, lost = first_output(folder, "/cold", True)
    helps = []
    for _ in range(rounds):
        begin = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "liefusion_ros.cli", "--help"], capture_output=True, check=True
        )
        helps.append(time.perf_counter() - begin)
    # A slow discovery by DDS adds seconds at random, so these are no test of a regression.
    print_limit("First output, warm cache", warm, 2, "s")
    print_limit("First output, cold cache", [cold], 2, "s")
    met = print_limit("`liefusion --help`", helps, 0.5, "s")
    print(
        f"\nWith a cold cache the kernels took over after {compiled:.0f} s; {lost} epochs were lost"
    )
    return met and not lost


def run(rounds: int) -> bool:
    isolate_ros()
    for mode in ("snapshot", "track"):
        load_kernels("se3", mode)
    met = True
    with TemporaryDirectory() as folder:
        met &= against_relays(folder, rounds)
        with listening_node("driver") as ros:
            highest_rate(*ros, folder)
        met &= start_up(folder, rounds)
    return met
