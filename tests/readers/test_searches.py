"""Reading searched polygons and tracks, and their finds."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geocr.errors import InputError
from geocr.methods.secr.options import SecrOptions
from geocr.readers.account import reading
from geocr.spatial.searched import steady
from geocr.tools.inputs import open_inputs, read_capture_survey
from tests.methods.secr.searches import CORNER, placed

CRS = "EPSG:25830"
WEST, EAST = shapely.box(0, 0, 100, 100), shapely.box(200, 0, 400, 100)
NORTH, SOUTH = shapely.LineString([(0, 500), (400, 500)]), shapely.LineString([(0, 0), (800, 0)])


def layer(*shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(placed(shapes)), crs=CRS)


def finds(*places, **columns):
    return layer(*shapely.points(places), **{"animal": ["a"] * len(places)} | columns)


class Read:
    def __init__(self, traps, captures, **options):
        options = SecrOptions(traps=traps, captures=captures, **options)
        inputs = open_inputs(options)
        self.survey = read_capture_survey(options, inputs)
        self.session, self.said = self.survey.sessions[0], reading(inputs)
        self.warnings = {notice.code: notice.message for notice in inputs.notices}
        traps = self.session.traps
        self.sizes = [[round(ground.size) if ground else 0 for ground in row] for row in traps.searched]
        self.effort, self.xy = traps.effort.tolist(), (self.session.cues.xy - CORNER).round(1).tolist()


def refusal(*tables, **options):
    with pytest.raises(InputError) as caught:
        Read(*tables, **options)
    return str(caught.value)


def test_holes_and_parts_count_and_each_find_goes_to_its_polygon():
    holed = shapely.MultiPolygon([EAST.difference(shapely.box(250, 25, 300, 75)), shapely.box(500, 0, 510, 10)])
    got = Read(layer(WEST, holed, plot=["w", "e"]), finds((505, 5), (50, 50), (253, 50), occasion=[2, 1, 2]))
    assert got.sizes == [[10_000] * 2, [17_600] * 2] and got.xy == [[50, 50], [505, 5], [250, 50]]
    assert got.session.traps.ids[got.session.captures.trap].tolist() == ["w", "e"]
    assert "3 finds of 1 animal on 2 searched polygons (5.52 ha" in got.said and "1 lay off that ground" in got.said
    assert not got.warnings


def test_overlaps_count_once_unless_they_are_of_other_occasions():
    plots, found = [WEST, shapely.box(50, 0, 150, 100), WEST], finds((75, 50), occasion=[1])
    got = Read(layer(*plots), found)
    assert got.sizes == [[10_000], [5000], [0]] and "row 2" in got.warnings["searches-overlap"]
    apart = Read(layer(*plots, occasion=[1, 2, 3]), found)
    assert np.sum(apart.sizes) == 30_000 and not apart.warnings


def test_an_overlap_is_kept_whole_when_the_other_polygon_is_not_searched():
    effort = pd.DataFrame({"trap": list("aabb"), "occasion": [1, 2, 1, 2], "effort": [1, 0, 1, 2]})
    got = Read(layer(WEST, shapely.box(50, 0, 150, 100), trap=["a", "b"]), finds((75, 50), occasion=[2]), effort=effort)
    assert got.sizes == [[10_000, 0], [5000, 10_000]] and got.effort == [[1, 0], [1, 2]]


def test_a_route_may_differ_on_each_occasion_and_finds_go_to_that_of_their_own():
    tracks = layer(NORTH, SOUTH, NORTH, trap=["r", "r", "r"], occasion=[1, 2, 2], effort=[1, 3, 3])
    got = Read(tracks, finds((100, 504), (700, -3), occasion=[1, 2]))
    assert (got.sizes, got.effort, got.xy) == ([[400, 1200]], [[1, 3]], [[100, 500], [700, 0]])
    assert "row 2 ('500 m from r')" in refusal(tracks, finds((100, 504), (100, 0), occasion=[1, 1]))


def test_a_far_find_is_named_and_can_be_left_out_and_a_doubtful_one_is_kept():
    places = [(20.0 * at, 2) for at in range(12)]
    far = finds(*places, (300, 400), occasion=1)
    assert "row 13" in refusal(layer(SOUTH), far) and "drop_off_effort" in refusal(layer(SOUTH), far)
    assert len(Read(layer(SOUTH), far, drop_off_effort=True).xy) == 12
    assert "row 13" in Read(layer(SOUTH), finds(*places, (300, 35), occasion=1)).warnings["find-off-ground"]


def test_days_of_searching_are_occasions():
    tracks = layer(NORTH, SOUTH, NORTH, date=["2024-05-01", "2024-05-01", "2024-05-20"])
    found = finds((9, 500), (90, 500), (190, 500), date=["2024-05-20 10:00", "2024-05-20 10:00", "2024-05-01 09:00"])
    got = Read(tracks, found)
    assert got.sizes == [[400, 0], [800, 0], [0, 400]] and got.session.captures.count.tolist() == [1, 2]
    assert np.sum(Read(tracks, found, occasion_length="30d").sizes, axis=0).tolist() == [1600]
    assert np.sum(Read(tracks, found, start="2024-05-10").sizes) == 400
    assert Read(tracks, finds((9, 500), occasion=[2])).session.captures.trap.tolist() == [2]
    assert "nothing was searched on this date" in refusal(tracks, finds((9, 500), date=["2024-05-02"]))
    assert "occasion numbers" in refusal(layer(NORTH, occasion=[1]), found)
    assert Read(layer(NORTH), found).sizes == [[400, 400]]


def test_a_plot_searched_on_two_days_of_one_occasion_counts_twice():
    plots = layer(WEST, WEST, trap=["a", "a"], start=["2024-05-01 09:00", "2024-05-03 09:00"])
    assert Read(plots, finds((5, 5), date=["2024-05-03"]), occasion_length="7d").sizes == [[20_000]]


def test_finds_with_no_occasion_are_of_all_the_searches():
    tracks, found = layer(NORTH, SOUTH, occasion=[1, 2]), finds((5, 0), (50, 0))
    assert Read(tracks, found).session.only_totals and not Read(layer(SOUTH), found).session.only_totals
    assert "no occasion or date" in refusal(tracks, found, detector="transectX")


def test_sessions_have_their_own_ground():
    tracks = layer(NORTH, SOUTH, session=["2023", "2024"])
    got = Read(tracks, finds((5, 500), (5, 0), session=["2023", "2024"], occasion=1))
    assert [session.traps.grounds[0].size for session in got.survey.sessions] == [400, 800]


def test_effort_that_is_only_the_length_does_not_count_twice():
    got = Read(layer(NORTH, SOUTH, effort=[0.4, 0.8]), finds((5, 0), occasion=[1]))
    assert got.effort == [[1], [1]] and "effort-is-size" in got.warnings


def test_a_covariate_may_change_between_the_searches_of_one_route():
    tracks = layer(SOUTH, SOUTH, trap=["r", "r"], occasion=[1, 2], dog=["Rex", "Kira"])
    got = Read(tracks, finds((5, 0), occasion=[2]), model="lambda0~dog", detector="transect")
    assert got.session.traps.covariates["dog"].tolist() == ["Rex", "Kira"] and got.effort == [[1, 0], [0, 1]]


@pytest.mark.parametrize(("step", "error"), [(1, 3), (5, 3), (5, 8), (15, 5)])
def test_jitter_and_pauses_do_not_lengthen_a_track(step, error):
    along = np.sort(np.r_[np.arange(0, 3000, step), np.full(150, 1000), np.full(150, 2000)]) / 300
    walked = 300 * np.column_stack([np.sin(along), np.cos(along)])
    log = shapely.LineString(walked + np.random.default_rng(1).normal(0, error, walked.shape))
    got = Read(layer(log), finds((0, 302), occasion=[1]))
    assert got.sizes[0][0] == pytest.approx(3000, rel=0.025) and "jitter" in got.said and not got.warnings
    np.testing.assert_array_equal(steady(walked), walked)


def test_one_pause_in_a_long_clean_log_is_smoothed():
    along = np.sort(np.r_[0:20_000:5, np.full(60, 700)])
    log = np.column_stack([along, 0 * along]) + (along == 700)[:, None] * np.random.default_rng(1).normal(
        0, 3, (4060, 2)
    )
    assert shapely.LineString(steady(log)).length == pytest.approx(19_995, abs=10)


def test_a_leap_in_a_log_is_named():
    log = shapely.LineString([(x, 0) for x in np.r_[0:1000:5, 3000:4000:5]])
    assert "row 2" in Read(layer(NORTH, log), finds((5, 0), occasion=[1])).warnings["track-leaps"]


def test_a_gpx_log_is_cut_into_its_days(tmp_path):
    def fixes(line, day):
        ends = shapely.get_coordinates(layer(line).to_crs(4326).geometry)
        return "".join(f'<trkpt lon="{x}" lat="{y}"><time>2024-05-{day}T09:00:00Z</time></trkpt>' for x, y in ends)

    track = f"<trk><name>log</name><trkseg>{fixes(NORTH, 11)}{fixes(SOUTH, 14)}</trkseg></trk>"
    (path := tmp_path / "log.gpx").write_text(f'<gpx><wpt lon="-3" lat="39.7"/>{track}</gpx>')
    found = finds((700, 3), date=["2024-05-14"])
    assert "layername=tracks" in refusal(str(path), found, detector="transect")
    assert Read(f"{path}|layername=tracks", found, timezone="Europe/Madrid").sizes == [[400, 800]]


def test_a_long_move_names_its_find_and_only_that_is_in_doubt():
    rng = np.random.default_rng(1)
    along = np.repeat(np.arange(20) * 200.0, 3) + 100 + rng.normal(0, 30, 60)
    along[4] = 3500
    found = finds(*np.column_stack([along, 0 * along]), animal=np.repeat(np.arange(20), 3), occasion=1)
    got = Read(layer(shapely.LineString([(0, 0), (4500, 0)])), found)
    assert "row 5:" in got.warnings["long-move"]
    rest = got.session.without_doubts()
    assert rest.captures.count.tolist() == [3, 2] + [3] * 18 and CORNER[0] + 3500 not in rest.cues.xy


@pytest.mark.parametrize(
    ("traps", "captures", "detector", "words"),
    [
        (layer(WEST), finds((1, 1), (2, 2), occasion=1), "polygonX", 'row 1 .*row 2.*detector="polygon"'),
        (layer(WEST), finds((1, 1), occasion=1), "multi", 'is for points.*detector="polygonX"'),
        (layer(WEST), finds((1, 1), occasion=1), "transect", 'needs lines.*detector="polygon"'),
        (layer(SOUTH), finds((1, 1), occasion=1), "polygon", "row 1.*not a polygon"),
        (layer(SOUTH, WEST), finds((1, 1), occasion=1), "proximity", "row 1.*not a polygon"),
        (layer(shapely.Point(1, 1)), finds((1, 1), occasion=1), "polygon", "needs polygons"),
        (
            layer(WEST),
            pd.DataFrame({"animal": ["a"], "trap": [1], "occasion": [1]}),
            "polygon",
            "the place of its find",
        ),
        (layer(WEST), finds((1, 1), occasion=1).drop(columns="animal"), "polygon", "no animal column"),
    ],
)
def test_what_does_not_fit_is_refused_with_a_remedy(traps, captures, detector, words):
    with pytest.raises(InputError, match=words):
        Read(traps, captures, detector=detector)


@pytest.mark.parametrize(("detector", "size"), [("polygon", 10_000), ("transect", 300)])
def test_a_table_of_vertices_is_joined_by_id(detector, size):
    x, y = (CORNER + shapely.get_coordinates(WEST)[:4]).T
    vertices = pd.DataFrame({"trap": list("aaaabbbb"), "x": np.r_[x, x + 500], "y": np.r_[y, y]})
    assert Read(vertices, finds((550, 100), occasion=1), detector=detector, crs=CRS).sizes == [[size]] * 2
    assert "row 5" in refusal(vertices[:5], finds((50, 100), occasion=1), detector=detector, crs=CRS)


def test_a_date_that_is_not_the_searchs_can_be_ignored_as_the_refusal_says():
    plot, found = layer(WEST, date=["2020-01-01"]), finds((1, 1), (2, 2), occasion=[1, 2])
    assert 'ignore="traps.date"' in refusal(plot, found)
    assert Read(plot, found, ignore="traps.date").sizes == [[10_000] * 2]
    assert "row 2" in refusal(layer(WEST, WEST, occasion=[1, 3]), found, occasions=2)


def test_the_trap_of_a_find_is_said_to_be_unused():
    assert "Not used: column 'trap'" in Read(layer(WEST, trap=["a"]), finds((1, 1), occasion=1, trap="b")).said


def test_where_two_teams_walk_side_by_side_a_find_goes_to_the_one_that_it_names():
    tracks = layer(SOUTH, shapely.LineString([(0, 6), (800, 6)]), NORTH, trap=list("abc"), dog=["Rex", "Kira", "Rex"])
    got = Read(tracks, finds((10, 1), (20, 1), occasion=[1, 2], trap=["b", "c"]))
    assert got.session.captures.trap.tolist() == [1, 0] and got.xy == [[10, 6], [20, 0]]
    assert "model needs" in refusal(tracks, finds((10, 1)), occasions=2, model="lambda0~dog")


def test_finds_at_one_spot_are_named():
    assert "row 2" in Read(layer(WEST), finds((1, 1), (1, 1), occasion=1)).warnings["finds-repeated"]
