"""Fifty SECR jobs sent at once, with every process of the service killed in the middle.

Run from the top of the checkout: python -m tests.benchmarks.service
"""

import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import psutil

from geocr.tools.catalogue import load
from tests.service.harness import Service, until

SURVEY = Path(__file__).parents[2] / "sample_gis" / "roe_deer" / "open.gpkg"
BUFFERS = range(1500, 2000, 10)


def watch(service, up, done):
    """Seconds that each status call took while the service was up, and how many of them failed."""
    seconds, failures = [], 0
    with service.client() as http:
        while not done.wait(0.1):
            began, was_up = time.perf_counter(), up.is_set()
            try:
                failed = http.get("/jobs?limit=1").status_code != 200
            except httpx.TransportError:
                failed = True
            if was_up and up.is_set():
                seconds.append(time.perf_counter() - began)
                failures += failed
    return seconds, failures


def kill_and_restart(service):
    for process in [service.process, *service.process.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    service.process.wait()
    began = time.perf_counter()
    service.start()
    service.http.get("/health")
    return time.perf_counter() - began


def main():
    up, done = threading.Event(), threading.Event()
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service, ThreadPoolExecutor(51) as pool:
        survey = service.upload(SURVEY.name, SURVEY.read_bytes())
        up.set()
        watcher, began = pool.submit(watch, service, up, done), time.perf_counter()
        try:
            jobs = list(pool.map(lambda buffer: service.submit("secr", {"survey": survey, "buffer": buffer}), BUFFERS))
            accepted = time.perf_counter() - began
            for number in range(len(jobs)):
                if number == len(jobs) // 2:
                    up.clear()
                    until(lambda: service.http.get("/health").json()["jobs"]["running"])
                    restart = kill_and_restart(service)
                    up.set()
                until(lambda n=number: service.http.get("/health").json()["jobs"]["accepted"] < len(jobs) - n)
            served = [service.ended(job) and service.http.get(f"{job}/results/result.json").json() for job in jobs]
            finished = time.perf_counter() - began
        finally:
            done.set()
        seconds, failures = watcher.result()

    direct = (load("secr").execute({"survey": SURVEY, "buffer": buffer}) for buffer in BUFFERS)
    expected = [result.to_dict()["estimates"][0]["estimate"] for result in direct]
    right = np.isclose([result["estimates"][0]["estimate"] for result in served], expected, rtol=1e-9, atol=0).sum()
    print("| Fifty SECR jobs, with a kill in the middle | |\n| --- | --- |")
    print(f"| Densities equal to those computed directly | {right} of {len(jobs)} |")
    print(f"| All accepted after | {accepted:.1f} s |")
    print(f"| All finished after | {finished:.0f} s |")
    print(f"| Restart | {restart:.1f} s |")
    print(f"| Status calls that failed, the restart aside | {failures} of {len(seconds)} |")
    print(f"| Status call, median and longest | {1000 * np.median(seconds):.0f} ms, {1000 * max(seconds):.0f} ms |")


if __name__ == "__main__":
    main()
