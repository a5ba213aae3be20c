"""Files on their way in, and results on their way out."""

import base64
import io
import json
import socket
import stat
import zipfile

import numpy as np
import pyogrio
import pytest
import rasterio

from geocr.service.datasets import safe_name, suffix_by_content
from tests.service.harness import ALICE, command_line, inline, refused, zipped

EVENTS = "caught,marked\n40,0\n50,10\n"


def estimates(results):
    return results["result"]["value"]["estimates"]


def test_every_way_of_sending_a_file_gives_the_same_numbers(service):
    pair = service.http.post("/uploads", files=[("file", ("events.csv", EVENTS)), ("file", ("notes.md", "x"))]).json()
    assert pair["files"] == ["events.csv", "notes.md"]
    ways = [
        {"events": base64.encodebytes(EVENTS.encode()).decode()},
        {"events": [{"value": EVENTS, "mediaType": "text/csv"}], "level": service.upload("level.txt", b"0.95\n")},
        {"events": service.upload(None, EVENTS.encode("utf-16")), "level": {"value": 0.95}},
        {"events": {"href": f"/uploads/{pair['id']}", "member": "events.csv"}},
        {"survey": inline(zipped({"žiar/events.csv": EVENTS, "žiar/a.md": "x", "__MACOSX/._events.csv": "x"}))},
    ]
    first, *others = (estimates(service.run("schnabel", inputs)) for inputs in ways)
    assert first and all(other == first for other in others)
    refused(service.post("schnabel", {"events": {"href": pair["href"]}}), 400, "'member': events.csv, notes.md")


def test_layers_shapefiles_geojson_and_named_covariates(service, survey, tmp_path):
    traps = pyogrio.read_dataframe(survey, layer="traps")
    land = traps.dissolve().set_geometry([traps.union_all().buffer(400)])[["geometry"]].assign(cover=2.5)
    land.to_file(tmp_path / "land.shp")
    shapefile = zipped({path.name: path.read_bytes() for path in tmp_path.glob("land.*")})
    inputs = {
        "traps": service.upload("survey.gpkg", survey.read_bytes()) | {"layer": "traps"},
        "habitat": {"value": json.loads(land.to_crs(4326).to_json()), "mediaType": "application/geo+json"},
        "covariate": [inline(shapefile, "land.zip", name="cover", settings="field=cover")],
        "buffer": 100,
        "spacing": 50,
    }
    results = service.run("mesh", inputs)
    assert {"survey.gpkg", "habitat.geojson", "land.shp"} <= {r["file"] for r in results["result"]["value"]["inputs"]}
    assert 'cover = "../inputs/covariate-1/land.shp|field=cover"' in service.http.get(results["analysis"]["href"]).text


def test_a_job_keeps_its_files_when_the_upload_goes(service):
    upload = service.upload("events.csv", EVENTS)
    job = service.submit("schnabel", {"events": upload})
    assert service.http.delete(upload["href"]).status_code == 204
    assert service.ended(job)["status"] == "successful"
    refused(service.post("schnabel", {"events": upload}), 400, "no upload")


def test_gdal_opens_results_by_url(service, secr_job):
    results = service.http.get(secr_job + "/results").json()
    stored = service.data / "jobs" / secr_job.split("/")[-1] / "results"
    assert results["density"]["type"] == "image/tiff; application=geotiff"
    part = service.http.get(results["density"]["href"], headers={"Range": "bytes=4-99"})
    assert part.status_code == 206 and part.content == (stored / "density.tif").read_bytes()[4:100]
    assert service.http.get(results["density"]["href"], headers={"Range": "bytes=99999999-"}).status_code == 416

    def by_url(output):
        return "/vsicurl/" + results[output]["href"].replace("://", f"://me:{ALICE}@")

    with rasterio.open(by_url("density")) as served, rasterio.open(stored / "density.tif") as written:
        assert served.crs.to_epsg() == 32633
        np.testing.assert_array_equal(served.read(), written.read())
    served, written = (
        pyogrio.read_dataframe(p, layer="estimates") for p in (by_url("layers"), stored / "results.gpkg")
    )
    assert len(served) and served.equals(written)
    assert "results.gpkg 206" in service.log.read_text()


def test_only_a_jobs_results_are_served(service, secr_job):
    for name in ("..%2F..%2F..%2Fservice.sqlite", "..%2Finputs%2Fsurvey%2Fsurvey.gpkg", f"%2F{service.log}", "", "%00"):
        refused(service.http.get(f"{secr_job}/results/{name}"), 404)
    refused(service.http.get("/page/..%2Fguard.py"), 404)
    assert "sandbox" in service.http.get(f"{secr_job}/results/report.html").headers["Content-Security-Policy"]


def test_the_archive_repeats_the_analysis_anywhere(service, secr_job, tmp_path):
    archive = service.http.get(secr_job + "/archive.zip").content
    expected = estimates(service.http.get(secr_job + "/results").json())
    zipfile.ZipFile(io.BytesIO(archive)).extractall(tmp_path)
    assert command_line("run", tmp_path / "results" / "analysis.toml")["estimates"] == expected
    assert estimates(service.run("run", {"analyses": inline(archive)})) == expected
    compared = estimates(service.run("compare", {"results": [inline(archive)] * 2, "label": ["one", "two"]}))
    densities = {row["group"].get("method"): row["estimate"] for row in compared if row["name"] == "D"}
    assert densities["one"] == densities["two"] == pytest.approx(expected[0]["estimate"], rel=1e-12)


def link_in_a_zip():
    member = zipfile.ZipInfo("events.csv")
    member.external_attr = (stat.S_IFLNK | 0o777) << 16
    return zipped({member: "../../log.txt"})


@pytest.mark.parametrize(
    ("archive", "status", "words"),
    [
        (lambda: zipped({"../../escaped.csv": EVENTS}), 400, "out of the archive"),
        (lambda: zipped({"a\\..\\..\\escaped.csv": EVENTS}), 400, "out of the archive"),
        (link_in_a_zip, 400, "a link"),
        (lambda: zipped({"a": "file", "a/b.csv": "and folder"}), 400, "taken"),
        (lambda: zipped({"big.csv": "0" * 20_000_001}), 413, "20 MB"),
        (lambda: zipped({f"{k}.csv": "" for k in range(1001)}), 413, "1000 files"),
        (lambda: zipped({"events.csv": EVENTS})[:-30], 400, "damaged"),
        (lambda: zipped({"events.csv": EVENTS * 99}).replace(b"events.csv", b"eventz.csv", 1), 400, "damaged"),
        (lambda: zipped({}), 400, "no files"),
    ],
)
def test_a_bad_archive_is_refused_and_leaves_nothing(service, archive, status, words):
    before = set((service.data / "uploads").iterdir())
    refused(service.http.post("/uploads?filename=survey.zip", content=archive()), status, words)
    refused(service.post("schnabel", {"survey": inline(archive(), "survey.zip")}), status, words)
    assert set((service.data / "uploads").iterdir()) == before
    assert not [*service.data.parent.rglob("escaped.csv"), *(service.data / "scratch").iterdir()]


def test_the_upload_limit(service):
    most = b"0" * 2_000_000
    assert service.upload("most.csv", most)
    refused(service.http.post("/uploads?filename=a.csv", content=most + b"0"), 413, "2 MB")
    refused(service.http.post("/uploads?filename=a.csv", content=iter([most] * 3)), 413, "2 MB")
    refused(service.http.post("/uploads", files=[("file", ("a.csv", most)), ("file", ("b.csv", b"0"))]), 413, "2 MB")
    refused(service.post("secr", {"traps": inline(most, "a.csv"), "captures": inline("0", "b.csv")}), 413, "2 MB")
    refused(service.http.post("/processes/secr/execution", content=iter([most] * 3)), 413, "2 MB")


def test_a_body_that_is_too_long_is_refused_before_it_is_sent(service):
    head = f"POST /uploads HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {ALICE}\r\nContent-Length: 9999999999"
    with socket.create_connection(("127.0.0.1", service.port)) as connection:
        connection.sendall(f"{head}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_bad_form_is_refused(service):
    refused(service.http.post("/uploads", files=[("file", ("a.csv", "1")), ("file", ("a.csv", "2"))]), 400, "Two files")
    refused(service.http.post("/uploads", files={"remark": (None, "no file")}), 400, "no file")
    refused(service.http.post("/uploads", content="x", headers={"Content-Type": "multipart/form-data"}), 400)


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("Pasce žiar (2).csv", "Pasce žiar (2).csv"),
        ("../../a.csv", "a.csv"),
        ("C:\\field\\a.csv", "a.csv"),
        ("a.gpkg|layername=b", "a.gpkg_layername=b"),
        ("..", "__"),
        ("NUL.csv", "_NUL.csv"),
    ],
)
def test_a_name_is_only_a_name(given, kept):
    assert safe_name(given) == kept


@pytest.mark.parametrize(
    ("content", "suffix"),
    [
        (b"II*\0", ".tif"),
        (zipped({"xl/workbook.xml": ""}), ".xlsx"),
        (b'format = 1\ntool = "secr"\n', ".toml"),
        (b"/* a */ 0110 1;\n1010 2;\n", ".inp"),
        (b"0110\n1010\n", ".csv"),
        (b"NCOLS 3\nNROWS 3\n", ".asc"),
        (base64.b64decode("/srv/gis/abc"), None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_nameless_file_is_known_by_its_content(tmp_path, content, suffix):
    (tmp_path / "file").write_bytes(content)
    assert suffix_by_content(tmp_path / "file") == suffix
