"""The demonstration: two zones, each analysed by every method, as one set of outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from geocr.estimates import Estimate
from geocr.outputs import Chart, Map, Outputs, Section, Table
from geocr.reporting.wording import with_interval
from geocr.units import format_number, format_unit
from geocr.workflows.accounts import said_once
from geocr.writers.labels import interval

Block = str | Map | Chart | Table

_INTRODUCTION = (
    "The survey has the dimensions of a camera-trap study of male roe deer at Quintos de "
    "Mora, Spain (Jiménez, Rodríguez and Moreno), whose records are not published: the cameras' positions, the fence "
    "and every detection here are invented, and say nothing of the real deer. In return the truth is known, so each "
    "method can be held against it.",
    "The two surveys are saved beside this report, in the folder surveys. To get the full report of any one method, "
    "run it on them: for example, geocr secr-bayes surveys/open.gpkg --detectfn HHN --out open-bayes.",
)
_LESSONS = {
    "open": (
        "With no fence, nothing says what ground the detected deer stand for. The non-spatial models estimate a number "
        "and divide it by the area of the cameras plus a strip, so their density follows the width chosen for the "
        "strip. SECR estimates from the same detections how far deer range, and needs no strip."
    ),
    "fenced": (
        "Inside a fence the area is known, so every method divides by the same one, and a drive count gives an "
        "independent check. The maximum-likelihood SECR interval is the widest because it is for the density to be "
        "expected on such ground, and not for the deer that this fence happens to hold."
    ),
}
# The blocks of a secr-bayes report that the demonstration repeats.
_SHOWN = ("activity_centres", "survey", "animals", "detection")


@dataclass(frozen=True, eq=False)
class Zone:
    """`mapped` are the outputs of secr-bayes, and `compared` those of compare. `truth` is the simulated density.

    `counted` says in a phrase what the cameras recorded.
    """

    name: str
    mapped: Outputs
    compared: Outputs
    truth: Estimate
    counted: str

    def own(self, name: str) -> str:
        """The open zone's maps have the usual names."""
        return name if self.name == "open" else f"{name}_{self.name}"

    def label(self, text: str) -> str:
        return f"{text} ({self.name} zone)"

    def block(self, block: Block) -> Block:
        if isinstance(block, Map):
            raster, layers = block.raster and self.own(block.raster), [self.own(name) for name in block.layers]
            return replace(block, name=self.own(block.name), raster=raster, layers=layers)
        return block if isinstance(block, str) else replace(block, name=self.own(block.name))

    def blocks(self, outputs: Outputs, names: Sequence[str]) -> list[Block]:
        found = {b.name: b for section in outputs.sections for b in section.blocks if not isinstance(b, str)}
        return [self.block(found[name]) for name in names]

    @property
    def density(self) -> Estimate:
        return self.mapped.estimates[0]


def _across_methods(zone: Zone) -> Section:
    truth = f"The simulation's true density was {format_number(zone.truth.estimate)} {format_unit(zone.truth.unit)}."
    blocks = zone.blocks(zone.compared, ("density_forest", "density_by_method"))
    return Section(f"{zone.name.title()} zone: every method", [_LESSONS[zone.name], truth, *blocks])


def _summary(zones: Sequence[Zone]) -> Table:
    """A row for each method and a column for each zone. Of the two strips, the usual one."""
    columns = {}
    for zone in zones:
        cells = {}
        for row in zone.compared.estimates:
            method = ", ".join(row.group["method"].split(", ")[:2])
            if row.name == "D" and row.lower is not None and method not in cells:
                cells[method] = f"{format_number(row.estimate)} ({interval(row)})"
        columns[f"{zone.name.title()} zone"] = cells | {"The truth": format_number(zone.truth.estimate)}
    unit = format_unit(zones[0].truth.unit)
    caption = (
        f"Density {unit} by each method, with its interval. Non-spatial ones in the open zone use the ½MMDM strip."
    )
    return Table("summary", caption, pd.DataFrame(columns).rename_axis(f"Deer {unit}").reset_index())


def present_demo(zones: Sequence[Zone], level: float) -> Outputs:
    answers = [f"{with_interval(zone.density, level)} in the {zone.name} zone" for zone in zones]
    outputs = Outputs(
        "Roe deer by camera trap: a demonstration on simulated data",
        f"In the simulated survey, Bayesian SECR puts density at {', and '.join(answers)}.",
        zones[0].mapped.crs,
        warnings=said_once(
            {f"{zone.name.title()} zone": zone.compared.warnings for zone in zones}, "{labels}: {message}"
        ),
        sections=[Section("About this demonstration", [_INTRODUCTION[0], _summary(zones), _INTRODUCTION[1]])],
        estimates_in_tables=True,
        reading=f"These data are simulated: {' and '.join(zone.counted for zone in zones)}. No file was read.",
    )
    for zone in zones:
        densities = [row for row in zone.compared.estimates if row.name == "D"]
        outputs.estimates += [replace(row, group={"zone": zone.name, **row.group}) for row in densities]
        outputs.rasters += [replace(r, name=zone.own(r.name), title=zone.label(r.title)) for r in zone.mapped.rasters]
        outputs.layers += [replace(x, name=zone.own(x.name), title=zone.label(x.title)) for x in zone.mapped.layers]
        outputs.citations += [text for text in zone.compared.citations if text not in outputs.citations]
        blocks = [zone.mapped.headline, *zone.blocks(zone.mapped, _SHOWN)]
        outputs.sections.append(Section(f"{zone.name.title()} zone: Bayesian SECR", blocks))
    outputs.sections += map(_across_methods, zones)
    return outputs
