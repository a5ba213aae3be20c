"""What is said and suspected of a transect survey, and that each remedy gives the right density."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geocr
from geocr.errors import InputError
from tests.methods.distance.surveys import UNITS, boxes, codes, lines, message, points, strip, value

RNG, N = np.random.default_rng(3), 180
OWN, DISTANCE = np.arange(N) % 12, np.abs(RNG.normal(0, 16, N)).clip(0.1, 49).round(1)
NORTH, THREE = RNG.uniform(0, 1000, N), RNG.integers(3, size=N)
PATHS = [[(x, 0), (x, 1000)] for x in range(0, 2400, 200)]
LINES, SEEN = lines(*PATHS, transect=range(12)), pd.DataFrame({"transect": OWN, "distance_m": DISTANCE})
FLAT = pd.DataFrame({"Region.Label": "A", "Area": 3.0, "Sample.Label": OWN, "Effort": 1.0, "distance": DISTANCE})
FLAT = FLAT.sort_values("Sample.Label", ignore_index=True)
D = N / 1.2
USUAL = {"poor-fit", "heaping", "unit-assumed", "systematic-design"}


def layers(seen=SEEN, transects=LINES, **options):
    return strip(transects=transects, observations=seen, **options)


def flatfile(frame=FLAT, **options):
    return strip(flatfile=frame, survey_type="line", **UNITS | options)


def density(result):
    return pytest.approx(value(result, "D").estimate) if codes(result) <= USUAL else codes(result)


def test_field_notes_raise_nothing_and_the_reading_is_said():
    notes = {
        "kjonn": np.array(["M", "F", "U"])[THREE],
        "Verhalten": np.array(["liegt", "zieht", "frisst"])[THREE],
        "beaufort": THREE + 1,
        "nr": np.arange(N) + 1,
        "dag": [f"2024-05-{13 + own}" for own in OWN],
        "size": 2,
    }
    result = layers(SEEN.assign(**notes), region=boxes((-100, 0, 2300, 1000)))
    assert density(result) == 2 * D
    assert (
        "180 detections, groups that hold 360 animals by 'size', with distances from 'distance_m'"
        in result.outputs.reading
    )
    assert "12.0 km on 12 lines, from their drawn length" in result.outputs.reading
    assert value(result, "N").extra["area_km2"] == pytest.approx(2.4)


@pytest.mark.parametrize(
    ("cells", "code", "remedy", "factor"),
    [
        (THREE * THREE + 1, "size-not-used", {"column": "size=q7"}, np.mean(THREE * THREE + 1)),
        (THREE + 1, "size-not-used", {"visits": 3}, 1 / 3),
        (np.array(["vår", "sommar", "höst"])[THREE], "records-split", {"visits": 3, "ignore": "q7"}, 1 / 3),
        (
            [f"2024-0{4 + visit}-20 08:{at % 60:02}" for at, visit in enumerate(THREE)],
            "records-split",
            {"visits": 3},
            1 / 3,
        ),
        (2021 + THREE, "records-split", {"visits": 3}, 1 / 3),
        (
            np.array(["r", "w", "g"])[THREE],
            "records-split",
            {"column": "species=q7", "species": "w"},
            np.mean(THREE == 1),
        ),
        (3, "visits-not-used", {"visits": 3}, 1 / 3),
        (0.5, "multiplier-not-used", {"sample_fraction": 0.5}, 2),
        (163, "multiplier-not-used", {"multiplier": "q7=163"}, 1 / 163),
    ],
)
@pytest.mark.parametrize(("run", "frame"), [(layers, SEEN), (flatfile, FLAT)])
def test_a_column_is_suspected_for_what_it_holds(run, frame, cells, code, remedy, factor):
    frame = frame.assign(q7=cells)
    assert "'q7'" in message(run(frame), code)
    assert density(run(frame, **remedy)) == D * factor
    assert density(run(frame, ignore="q7")) == D


def test_members_of_a_group_in_several_columns_are_named():
    result = layers(SEEN.assign(hanar=(THREE == 0) * 2, honor=THREE))
    assert "'hanar', 'honor'" in message(result, "size-not-used")


def test_visits_on_lines_multiply_an_effort_of_one_visit_and_are_never_applied_twice():
    assert density(layers(transects=LINES.assign(visits=3, effort_km=1.0))) == D / 3
    assert density(layers(transects=LINES.assign(visits=3, effort_km=3.0))) == D / 3
    assert "visits=Gänge" in message(layers(transects=LINES.assign(Gänge=3)), "visits-not-used")
    assert density(flatfile(FLAT.assign(repeats=2), column="visits=repeats")) == D / 2
    with pytest.raises(InputError, match="give the visits"):
        layers(transects=LINES.assign(visits=3), visits=3)


def test_a_species_keeps_the_effort_of_lines_where_only_others_were_seen():
    frame = FLAT.assign(species=np.where(FLAT["Sample.Label"] < 3, "Roe", "Red"))
    assert "'Red', 'Roe'" in message(flatfile(frame), "species-pooled")
    assert density(flatfile(frame, species="roe")) == D / 4
    with pytest.raises(InputError, match="no records of 'fox'"):
        flatfile(frame, species="fox")


def test_distances_beside_the_observers_waypoints_are_named():
    stood = points(*np.c_[200 * OWN + RNG.normal(0, 3, N), NORTH], transect=OWN, avstand=DISTANCE)
    assert "distance=avstand" in message(layers(stood), "distance-not-used")
    assert density(layers(stood, column="distance=avstand")) == D
    assert density(layers(points(*np.c_[200 * OWN + DISTANCE, NORTH], transect=OWN, avstand=DISTANCE))) == D


def test_distances_from_the_observer_beside_angles_are_named():
    reach = np.hypot(DISTANCE, RNG.uniform(8, 30, N))
    seen = SEEN.assign(distance_m=reach, Szog=np.degrees(np.arcsin(DISTANCE / reach)).round())
    assert "angle=Szog" in message(layers(seen), "distance-not-used")
    assert density(layers(seen, column=["angle=Szog", "range=distance_m"])) == D


def test_duplicates_are_told_from_distances_that_agree_by_rounding():
    rounded = SEEN.assign(distance_m=(DISTANCE / 5).round() * 5)
    assert density(layers(rounded)) == D
    for seen in (SEEN, rounded):
        assert "2.00 times too high" in message(layers(pd.concat([seen, seen])), "records-repeated")
        assert "records-repeated" in codes(layers(pd.concat([seen, seen[OWN < 2]])))
    first = SEEN.assign(fugl=np.arange(N))
    second = first[::2].assign(distance_m=DISTANCE[::2] + 0.3)
    assert "'fugl'" in message(layers(pd.concat([first, second])), "records-repeated")


def test_a_line_listed_again_is_named_unless_it_is_another_visit():
    assert "row 13" in message(layers(transects=pd.concat([LINES, LINES])), "samplers-repeated")
    assert density(layers(transects=pd.concat([LINES.assign(visit=1), LINES.assign(visit=2)]))) == D / 2


def test_years_as_strata_are_named_and_can_be_averaged():
    years = pd.concat([FLAT.assign(**{"Region.Label": name}) for name in ("before", "after")])
    assert "visit=Region.Label" in message(flatfile(years), "strata-repeated")
    mean = flatfile(years.assign(distance=np.r_[DISTANCE, DISTANCE[::-1]]), column="visit=Region.Label")
    assert (density(mean), value(mean, "N").estimate) == (D, pytest.approx(3 * D))


def test_gps_jitter_and_a_stray_fix_are_named_but_a_curve_is_not():
    along = np.linspace(0, 1000, 500)
    tracks = [shapely.linestrings(x + RNG.normal(0, 1.5, 500), along) for (x, _), _ in PATHS]
    assert "GPS" in message(layers(transects=lines(*tracks, transect=range(12))), "track-jitter")
    curves = [shapely.linestrings(x + 60 * np.sin(along / 100), along) for (x, _), _ in PATHS]
    assert "track-jitter" not in codes(layers(transects=lines(*curves, transect=range(12))))
    curves[4] = shapely.linestrings(np.where(np.arange(500) == 99, 1400, 800), along)
    assert "row 5" in message(layers(transects=lines(*curves, transect=range(12))), "track-jitter")


@pytest.mark.parametrize(
    ("column", "rows", "cell", "code"),
    [
        ("size", [20], 99, "record-out-of-line"),
        ("Effort", range(15, 30), 10, "record-out-of-line"),
        ("Sample.Label", [20], 111, "label-out-of-line"),
        ("Region.Label", [20], "AA", "label-out-of-line"),
    ],
)
def test_a_mistyped_cell_is_named_by_its_row(column, rows, cell, code):
    frame = FLAT.assign(size=THREE + 1)
    frame.loc[rows, column] = cell
    assert f"row {rows[0] + 1} ('{cell}')" in message(flatfile(frame), code)


def test_a_far_distance_comes_with_the_estimate_without_it():
    slipped = SEEN.assign(distance_m=np.where(np.arange(N) == 6, 410, DISTANCE))
    result, rest = (geocr.distance(transects=LINES, observations=seen, key="hn") for seen in (slipped, SEEN.drop(6)))
    assert "row 7 ('410')" in message(result, "record-out-of-line")
    assert f"is {value(rest, 'D').estimate:.0f} per km²" in message(result, "estimate-without")
    assert "record-out-of-line" not in codes(layers(slipped))  # it is truncated


def test_other_units_and_missing_empty_samplers_are_named():
    areas = FLAT.assign(**{"Region.Label": FLAT["Sample.Label"] // 4, "Area": np.repeat([3, 400, 5], 60)})
    assert "row 61 ('400')" in message(flatfile(areas), "record-out-of-line")
    assert "units-implausible" in codes(flatfile(effort_unit="m"))
    sparse = FLAT.assign(**{"Sample.Label": np.sort(RNG.integers(120, size=N))})
    assert "no-empty-samplers" in codes(flatfile(sparse))


def test_a_row_takes_the_bin_that_fits_it_and_one_with_none_is_left_out():
    seen = points(*np.c_[200 * OWN + 1, NORTH], transect=OWN, distbegin_m=DISTANCE // 25 * 25)
    seen["distend_m"] = seen["distbegin_m"] + 25
    seen.loc[[3, 4], "distend_m"] = seen.loc[3, "distbegin_m"] = np.nan
    result = layers(seen)
    assert value(result, "D").estimate == pytest.approx((N - 1) / 1.2)
    assert message(result, "rows-left-out").endswith("row 4.")


@pytest.mark.parametrize(("family", "empty"), [("tweedie", "bog"), ("poisson", "rock"), ("negative-binomial", "bog")])
def test_a_habitat_with_no_animals_does_not_stop_a_surface(family, empty):
    habitat = boxes((-100, 0, 2300, 500), (-100, 500, 2300, 1000), habitat=["heath", empty])
    seen = points(*np.c_[200 * OWN + DISTANCE, NORTH / 2], transect=OWN)
    options = {
        "covariate": {"habitat": habitat},
        "model": "D~habitat",
        "family": family,
        "key": "unif",
        "truncation": 50,
    }
    result = geocr.density_surface(transects=LINES, observations=seen, region=boxes((-100, 0, 2300, 1000)), **options)
    total = value(result, "N")
    assert total.estimate == pytest.approx(2.4 * D, rel=0.02)
    assert (total.se < 0.1 * total.estimate, total.extra["area_km2"]) == (True, pytest.approx(2.4))
    assert f"habitat is {empty}" in message(result, "empty-class")
