"""Time the reading of camera records: `python tests/benchmarks/reading.py`. Prints a Markdown table.

Each run goes from files on disk to a validated survey: 500 stations with outages, 120 days, 2,000 animals, three
species, and a 30-minute gap between independent records.
"""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from geocr.tools.inputs import CaptureOptions, open_inputs, read_capture_survey

STATIONS, DAYS, FIRST = 500, 120, pd.Timestamp("2024-01-15")


def tables(records):
    rng = np.random.default_rng(1)
    number = np.arange(STATIONS)
    stations = pd.DataFrame({"Station": [f"S{at:03}" for at in number]})
    stations = stations.assign(lon=-4 + number % 25 / 100, lat=39 + number // 25 / 100)
    station = rng.integers(0, STATIONS, records)
    rows = pd.DataFrame(
        {
            "Station": stations["Station"].to_numpy()[station],
            "Species": rng.choice(["Lynx pardinus", "Vulpes vulpes", "Meles meles"], records, p=[0.8, 0.1, 0.1]),
            "Individual": "L" + pd.Series(station * 4 + rng.integers(0, 8, records)).mod(2000).astype(str),
            "DateTimeOriginal": FIRST + pd.to_timedelta(rng.integers(0, DAYS * 86400, records), "s"),
            "FileName": "IMG_" + pd.Series(np.arange(records)).astype(str) + ".JPG",
        }
    )
    return stations, rows


def camtrapr(folder, stations, rows, **form):
    dates = {"Setup_date": -10, "Retrieval_date": DAYS, "Problem1_from": -5, "Problem1_to": -2}
    stations = stations.assign(**{name: str((FIRST + pd.Timedelta(days=day)).date()) for name, day in dates.items()})
    stations.to_csv(folder / "stations.csv", index=False)
    rows.to_csv(folder / "records.csv", index=False, **form)


def day_first(folder, stations, rows):
    camtrapr(folder, stations, rows, sep=";", encoding="utf-16", date_format="%d/%m/%Y %H:%M:%S")


def camtrap_dp(folder, stations, rows):
    resources = [{"name": name, "path": f"{name}.csv"} for name in ("deployments", "observations")]
    (folder / "datapackage.json").write_text(json.dumps({"resources": resources}))
    period = {"deploymentStart": "2024-01-10T00:00:00+01:00", "deploymentEnd": "2024-06-01T00:00:00+02:00"}
    deployments = stations.rename(columns={"Station": "deploymentID"}).assign(locationID=stations["Station"], **period)
    deployments.to_csv(folder / "deployments.csv", index=False)
    names = ["deploymentID", "scientificName", "individualID", "eventStart", "observationID"]
    rows = rows.set_axis(names, axis=1).assign(observationLevel="event", observationType="animal", count=1)
    rows = rows.assign(eventID=rows["observationID"], eventEnd=rows["eventStart"])
    rows.to_csv(folder / "observations.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")


def seconds(form, records):
    with tempfile.TemporaryDirectory() as folder:
        form(Path(folder), *tables(records))
        options = CaptureOptions(survey=folder, species="Lynx pardinus", min_gap="30min")
        wall, cpu = time.perf_counter(), time.process_time()
        survey = read_capture_survey(options, open_inputs(options))
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return wall, cpu, survey.sessions[0].captures.count.sum()


def main():
    seconds(camtrapr, 1000)  # loads the libraries
    print("| form | records | detections kept | seconds | CPU seconds | CPU µs a record |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    runs = [("camtrapR tables", camtrapr, records) for records in (250_000, 500_000, 1_000_000, 2_000_000)]
    runs += [("UTF-16, semicolons, day first", day_first, 1_000_000), ("Camtrap DP", camtrap_dp, 1_000_000)]
    for name, form, records in runs:
        wall, cpu, kept = seconds(form, records)
        print(f"| {name} | {records:,} | {kept:,} | {wall:.1f} | {cpu:.1f} | {cpu / records * 1e6:.1f} |", flush=True)


if __name__ == "__main__":
    main()
