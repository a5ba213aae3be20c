"""`geocr demo`: a simulated roe deer survey, analysed by every method."""

import tempfile
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geocr.estimates import PER_SQUARE_METRE, Estimate
from geocr.outputs import Outputs
from geocr.parallel import side_by_side
from geocr.tools.catalogue import load
from geocr.tools.options import Options
from geocr.tools.tool import Tool

if TYPE_CHECKING:
    from geocr.workflows.demo.report import Zone

_ROLES = ("traps", "captures", "sessions", "habitat", "region")
_SPATIAL = {"detectfn": "HHN"}
# Each zone's options for the non-spatial models, for SECR, and for maximum-likelihood SECR alone.
_ZONES: dict[str, tuple[dict[str, Any], ...]] = {
    "open": ({}, _SPATIAL | {"shape": "rectangle", "buffer": "2km"}, {}),
    "fenced": ({"fenced": True}, _SPATIAL | {"shape": "habitat"}, {}),
}


def _analyse(name: str, path: Path, options: Options) -> "Zone":
    """The layers are passed in memory, so that the run reads no file that the user did not give."""
    import geopandas as gpd

    from geocr.workflows.demo.report import Zone

    layers = {layer: gpd.read_file(path, layer=layer) for layer in gpd.list_layers(path)["name"]}
    survey = {role: layers[role] for role in _ROLES if role in layers} | options.model_dump()
    closed, spatial, likelihood = _ZONES[name]
    closed = closed | {"model": ("M0", "Mh"), "region": None}
    methods = {
        "Non-spatial, ML": ("closed", closed),
        "Non-spatial, Bayes": ("closed", closed | {"method": "bayes"}),
        "SECR, ML": ("secr", spatial | likelihood),
        "SECR, Bayes": ("secr-bayes", spatial | {"simulations": 0}),
    }
    results = {label: load(tool).execute(survey | own) for label, (tool, own) in methods.items()}
    animals = len(layers["population"])
    count = {"count": animals} if "fenced" in closed else {}
    compared = load("compare").execute({"results": results, **count, **options.model_dump()})
    truth = Estimate("D", animals / layers["region"].area.sum(), unit=PER_SQUARE_METRE)
    counted = f"{layers['captures']['animal'].nunique()} roe deer at {len(layers['traps'])} cameras in the {name} zone"
    mapped = results["SECR, Bayes"].outputs
    return Zone(name, mapped, compared.outputs, truth.in_density_unit(options.density_unit), counted)


def _write(content: bytes, path: Path) -> None:
    path.write_bytes(content)


def run(options: Options) -> Outputs:
    from geocr.workflows.demo.report import present_demo
    from geocr.workflows.demo.samples import write_roe_deer

    with tempfile.TemporaryDirectory(prefix="geocr-") as scratch:

        def survey(name: str) -> tuple["Zone", bytes]:
            path = write_roe_deer(name, Path(tempfile.mkdtemp(dir=scratch)))
            return _analyse(name, path, options), path.read_bytes()

        started = time.perf_counter()
        surveyed = side_by_side(survey, list(_ZONES), "Analysing the zones", long=True)
    outputs = present_demo([zone for zone, _ in surveyed], options.level)
    outputs.fit = {"seconds": time.perf_counter() - started}
    outputs.files |= {f"surveys/{zone.name}.gpkg": partial(_write, content) for zone, content in surveyed}
    return outputs


TOOL = Tool(
    "demo",
    Options,
    run,
    description=(
        "Simulates a camera-trap survey of roe deer in an open zone and a fenced one, and analyses each by non-spatial "
        "and spatial capture-recapture, by maximum likelihood and by Bayes. It needs no input.\n\n"
        "You get maps of density and activity centres, a table of all the methods beside the truth, and the two "
        "surveys as GeoPackages to try the other tools on."
    ),
    examples=("geocr demo --out demo",),
    positional=None,
    rasters=("density", "activity_centres"),
    layers=("centres", "traps"),
    printed=("summary",),
)
