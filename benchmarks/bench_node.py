"""The live node against relays: CPU, delay, highest rate, start-up and memory."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import psutil
from driving import RATE, Driver, cpu_seconds, start
from liefusion_ros.msg import FusionStatus
from measuring import print_header, print_limit, print_row
from relay import SOURCES

from liefusion_ros.nodes.local import isolate_ros, listening_node
from liefusion_ros.nodes.warmup import load_kernels

SECONDS = 4.0


def statuses(node, namespace: str) -> list:
    heard = []
    node.create_subscription(FusionStatus, f"{namespace}/liefusion/status", heard.append, 10)
    return heard


def is_compiled(heard: list) -> bool:
    return bool(heard) and heard[-1].backend == "numba"


def against_relays(node, executor, folder: str, rounds: int) -> bool:
    results = {kind: [] for kind in ("fusion", "typed", "raw")}
    with ExitStack() as stack:
        processes = {kind: stack.enter_context(start(kind, f"/{kind}", folder)) for kind in results}
        drivers = {kind: Driver(node, executor, f"/{kind}") for kind in results}
        heard = statuses(node, "/fusion")
        drivers["fusion"].drive_until(lambda: is_compiled(heard))
        for driver in drivers.values():
            driver.drive_until(lambda driver=driver: len(driver.answered_at) > RATE)
        for _ in range(rounds):
            for kind, driver in drivers.items():
                before = cpu_seconds(processes[kind].pid)
                stamps = driver.drive(SECONDS)
                cpu = cpu_seconds(processes[kind].pid) - before
                driver.spin_until(time.perf_counter() + 0.1)
                delays = [
                    driver.answered_at.get(stamp, 1e9) - driver.sent_at[stamp] for stamp in stamps
                ]
                results[kind].append(
                    [cpu / len(stamps) / len(SOURCES), *np.percentile(delays, [50, 99])]
                )
        memory = psutil.Process(processes["fusion"].pid).memory_info().rss / 1e6

    fusion, typed, raw = (1e6 * np.array(rows).T for rows in results.values())
    print_header("The live node: four sources at 200 Hz. The peer is an ordinary rclpy relay")
    works = ("CPU for an input message", "Delay, median", "Delay, 99th percentile")
    met = [
        print_row(work, fusion[k], typed[k], at_most=limit)
        for k, (work, limit) in enumerate(zip(works, (0.5, 1, 1), strict=True))
    ]
    for k, work in enumerate(works):
        print_row(f"{work}, against the floor: a raw relay", fusion[k], raw[k])
    return all([*met, print_limit("Memory", [memory], 250, "MB")])


def highest_rate(node, executor, folder: str) -> None:
    """Each step lasts two seconds. The sender shares the machine, and may be the first to lag."""
    held = 0.0
    for rate in (1000, 2500, 5000, 7500, 10000, 15000, 20000):
        namespace = f"/rate{rate}"
        with start("fusion", namespace, folder):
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
        with start("fusion", namespace, folder):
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
    met = [
        print_limit("First output, warm cache", warm, 2, "s"),
        print_limit("First output, cold cache", [cold], 2, "s"),
        print_limit("`liefusion --help`", helps, 0.5, "s"),
    ]
    print(
        f"\nWith a cold cache the kernels took over after {compiled:.0f} s; {lost} epochs were lost"
    )
    return all(met) and not lost


def run(rounds: int) -> bool:
    isolate_ros()
    load_kernels("se3")
    met = True
    with TemporaryDirectory() as folder:
        # A node for each part, because an executor slows with the entities that it holds.
        with listening_node("driver") as ros:
            met &= against_relays(*ros, folder, rounds)
        with listening_node("driver") as ros:
            highest_rate(*ros, folder)
        met &= start_up(folder, rounds)
    return met
