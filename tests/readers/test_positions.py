"""Degrees as they are spelled, UTM zones by row, and habitat as a grid of points."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

from geocr.readers.angles import parse_angle
from geocr.readers.inputs import Inputs


def placed(frame, role="traps", **options):
    inputs = Inputs(None, {role: pd.DataFrame(frame)}, **options)
    return inputs.table(role).xy(), {notice.code for notice in inputs.notices}


@pytest.mark.parametrize(
    "text",
    [
        "W4 6.210",
        "W 004°06.210'",
        "4 6.21 W",
        "4°6'12.6\"W",
        "4º 06´ 12,6´´ O",
        "-4 6 12.6",
        "-4:06:12.6",
        "4d6m12.6sW",
        "4-06-12.6W",
        "00406.210W",
        "4.1035° West",
        "4 deg 6' 12.60\" W",
        "−4.1035°",
        "4°06'.21W",
        "4˚6′12.6″ S",
        "4.06.12.6W",
        "4d 6m 12.6s W",
        "S4*6.21",
    ],
)
def test_spellings_of_an_angle(text):
    assert parse_angle(text) == pytest.approx(-4.1035)


@pytest.mark.parametrize("text", ["4 75 W", "4.5 30 N", "N4 W", "-4 N", "about 4", "4 5 6 7", "4-", "N"])
def test_what_is_no_angle(text):
    assert np.isnan(parse_angle(text))


@pytest.mark.parametrize(
    ("columns", "warnings"),
    [
        ({"waypoint_text": ["N39 30.000 W4 06.000", "N39 36.000 W4 15.000"]}, set()),
        ({"where": ["4°6'0\"W, 39°30'0\"N", "4°15'0\"W 39°36'0\"N"]}, set()),
        ({"lon_lat": ["-4.1 39.5", "(-4.25, 39.6)"]}, set()),
        ({"Coordenadas": ["39.5, -4.1", "39,6; -4,25"]}, {"coordinate-order"}),
        ({"x": ["N39 30", "N39 36"], "y": ["W4 06", "W4 15"]}, set()),
        ({"lat_deg": [39, 39], "lat_min": [30, 36], "lon_deg": [-4, -4], "lon_min": [6, 15]}, set()),
        ({"lat": [39.5, 39.6], "N/S": ["N", "N"], "lon": [4.1, 4.25], "E/W": ["W", "W"]}, set()),
    ],
)
def test_layouts_of_degrees(columns, warnings):
    xy, found = placed(columns)
    assert xy == pytest.approx(placed({"lat": [39.5, 39.6], "lon": [-4.1, -4.25]})[0], abs=0.01)
    assert found == warnings


def straddling(epsg, longitude, latitude):
    """Four points, each in its own CRS, and all in the first one's."""
    own = [
        Transformer.from_crs(4326, e, always_xy=True).transform(*p)
        for e, *p in zip(epsg, longitude, latitude, strict=True)
    ]
    true = Transformer.from_crs(4326, epsg[0], always_xy=True).transform(longitude, latitude)
    return dict(zip("xy", np.transpose(own), strict=True)), np.transpose(true)


ACROSS = straddling([32630, 32630, 32631, 32631], [-0.02, -0.01, 0.01, 0.02], [39.4, 39.41, 39.4, 39.41])


@pytest.mark.parametrize("role", ["traps", "transects"])
@pytest.mark.parametrize(
    ("name", "first", "second"),
    [("UTM zone", 30, 31), ("Feld", "30S", "31S"), ("z", 30, 31), ("sistema", "EPSG:32630", "EPSG:32631")],
)
def test_zones_by_name_or_content(role, name, first, second):
    xy, warnings = placed(ACROSS[0] | {name: [first, first, second, second]}, role, crs="EPSG:32630")
    assert xy == pytest.approx(ACROSS[1], abs=0.01)
    assert not warnings


def test_a_layer_that_was_made_from_two_zones_as_one():
    points = gpd.GeoDataFrame({"zona": [30, 30, 31, 31]}, geometry=shapely.points(*ACROSS[0].values()), crs=32630)
    for layer in (points, points.set_geometry(shapely.points(ACROSS[1]), crs=32630).rename(columns={"zona": "utm"})):
        inputs = Inputs(None, {"traps": layer})
        assert inputs.table("traps").xy() == pytest.approx(ACROSS[1], abs=0.01)
        assert not inputs.notices


def test_a_zone_in_the_cell_and_no_crs():
    cells = [f"{zone}N {x:.2f} {y:.2f}" for zone, x, y in zip([30, 30, 31, 31], *ACROSS[0].values(), strict=True)]
    assert placed({"position": cells})[0] == pytest.approx(ACROSS[1], abs=0.02)


@pytest.mark.parametrize("labels", [["N", "N", "S", "S"], ["36N", "36N", "36M", "36M"]])
def test_both_sides_of_the_equator(labels):
    columns, true = straddling([32636, 32636, 32736, 32736], [33, 33.01, 33, 33.01], [0.01, 0.02, -0.01, -0.02])
    assert placed(columns | {"side": labels}, crs="EPSG:32636")[0] == pytest.approx(true, abs=0.01)


def test_zones_that_cannot_be_used_or_are_none():
    assert placed(ACROSS[0] | {"zone": [30, 30, 31, 31]}, crs="local")[1] == {"zones-unused"}
    together = dict(zip("xy", ACROSS[1].T, strict=True))
    for name, warnings in (("zone", set()), ("utm_zone", {"zones-unused"})):
        xy, found = placed(together | {name: [30, 30, 31, 31]}, crs="EPSG:32630")
        assert (xy.tolist(), found) == (ACROSS[1].tolist(), warnings)
    assert placed(together | {"huso": [29] * 4}, crs="EPSG:32630")[1] >= {"zones-differ"}
    assert not placed(together | {"huso": [29] * 4}, crs="EPSG:32630", ignore=["huso"])[1]


def test_habitat_as_a_grid_of_points():
    x, y = np.round(np.indices((5, 4)).reshape(2, -1) * 580.4)
    grid = pd.DataFrame({"X_COORD": 405000 + x, "Y_COORD": 4364000 + y, "ok": (x > 0).astype(int)})
    habitat = Inputs(None, {"habitat": grid}, crs="EPSG:25830").habitat()
    assert habitat.area == pytest.approx(16 * 580.4**2, rel=1e-3)
    assert list(shapely.contains_xy(habitat, grid["X_COORD"], grid["Y_COORD"])) == list(x > 0)
    mask = Inputs(None, {"habitat": grid[x > 0].drop(columns="ok")}, crs="EPSG:25830").habitat()
    assert mask.area == pytest.approx(habitat.area, rel=1e-3)
