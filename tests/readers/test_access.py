"""Limits on size, damaged files, and runs that are confined to one folder."""

import json
import zipfile

import openpyxl
import pytest

from geocr.readers import access
from tests.readers.sample import captures, clean, essence, read, refusal, trap_points, traps, write


@pytest.fixture
def inside(tmp_path, monkeypatch):
    """A confining folder, with a trap file beside it that must stay out of reach."""
    folder = tmp_path / "job"
    folder.mkdir()
    traps().to_csv(tmp_path / "traps.csv", index=False)
    captures().to_csv(folder / "captures.csv", index=False)
    monkeypatch.setenv("GEOCR_CONFINE", str(folder))
    return folder


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def test_files_inside_are_read_zipped_or_not(inside):
    trap_points().to_file(inside / "traps.gpkg")
    assert essence(read(inside)) == clean()
    zipped(inside / "a.zip", **{"s/traps.csv": traps().to_csv(index=False)})
    assert essence(read(traps="a.zip", captures="captures.csv")) == clean()


def test_paths_that_lead_outside_are_refused(inside):
    (inside / "link.csv").symlink_to(inside.parent / "traps.csv")
    for path in (inside.parent / "traps.csv", "../traps.csv", "link.csv", "../absent.csv"):
        assert "outside the folder" in refusal(inside, traps=path)
    assert "not a file on this computer" in refusal(inside, traps=f"/vsizip/{inside}/a.zip")
    assert "not a file on this computer" in refusal(inside, traps=(inside.parent / "traps.csv").as_uri())
    assert "leads out" in refusal(zipped(inside / "a.zip", **{"../traps.csv": "x"}))
    resources = [{"name": name, "path": "../traps.csv"} for name in ("deployments", "observations")]
    assert "inside the package" in refusal(write(inside, datapackage__json=json.dumps({"resources": resources})))


@pytest.mark.parametrize("name", ["a.vrt", "a.gpkg", "a.shp", "a.geojson", "a.kml", "a.tif", "a.gml"])
def test_a_vrt_is_refused_under_any_name(inside, name):
    layer = f'<OGRVRTLayer name="traps"><SrcDataSource>{inside.parent}/traps.csv</SrcDataSource></OGRVRTLayer>'
    (inside / name).write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    assert name in refusal(traps=traps(), captures=captures(), habitat=name)


def test_a_crs_may_not_name_a_file(inside):
    crs = f"+proj=utm +zone=30 +ellps=intl +nadgrids={inside.parent}/shift.gsb"
    assert "refers to a file" in refusal(inside, traps=traps(), crs=crs)
    as_json = json.dumps({"proj": "utm", "zone": 30, "nadgrids": f"{inside.parent}/shift.gsb"})
    assert "refers to a file" in refusal(inside, traps=traps(), crs=as_json)
    trap_points().to_crs(3857).to_file(inside / "traps.shp")
    assert read(inside).animals == 3
    (inside / "traps.prj").write_text(f'PROJCS["x",EXTENSION["PROJ4","{crs}"]]')
    assert "refers to a file" in refusal(inside)


def test_size_limits(tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(access.MAX_TABLE_BYTES + 1)
    assert "over the limit of 1 GB" in refusal(traps=tmp_path / "big.csv")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(tmp_path / "a.xlsx")
    assert "stray cells" in refusal(traps=tmp_path / "a.xlsx")
    monkeypatch.setattr(access, "MAX_UNPACKED_BYTES", 10_000)
    assert "unpacks to" in refusal(zipped(tmp_path / "a.zip", **{"traps.csv": "0" * 20_000}))


@pytest.mark.parametrize("suffix", ["csv", "txt", "xlsx", "gpkg", "shp", "geojson", "kml", "gpx", "zip", "dbf", "fgb"])
@pytest.mark.parametrize("content", [b"", bytes(range(256)) * 4, b"SQLite format 3\0 cut short", b"{}"])
def test_damaged_files_are_refused_by_name(tmp_path, suffix, content):
    (tmp_path / f"a.{suffix}").write_bytes(content)
    assert f"a.{suffix}" in refusal(traps=tmp_path / f"a.{suffix}", captures=captures())
