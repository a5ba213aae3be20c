"""A result that has a map for each session, under QGIS's time slider. Its styles say when each is shown."""

from __future__ import annotations

import qgis.utils
from qgis.core import (
    QgsDateTimeRange,
    QgsInterval,
    QgsMapLayer,
    QgsRasterLayer,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
)
from qgis.PyQt.QtWidgets import QDockWidget


def _period(layer: QgsMapLayer) -> QgsDateTimeRange | None:
    is_step = isinstance(layer, QgsRasterLayer) and layer.temporalProperties().isActive()
    return layer.temporalProperties().fixedTemporalRange() if is_step else None


def _periods(layers: list[QgsMapLayer]) -> list[QgsDateTimeRange]:
    found = {period.begin().toSecsSinceEpoch(): period for period in map(_period, layers) if period is not None}
    return [found[start] for start in sorted(found)]


def switch_on(layers: list[QgsMapLayer]) -> None:
    """Show the slider, with a step for each session, at the last. With it off, the sessions would hide each other."""
    periods, iface = _periods(layers), qgis.utils.iface
    if not periods or iface is None:
        return
    slider = iface.mapCanvas().temporalController()
    slider.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.Animated)
    slider.setTemporalExtents(QgsDateTimeRange(periods[0].begin(), periods[-1].end()))
    slider.setAvailableTemporalRanges(periods)
    slider.setFrameDuration(QgsInterval(1, QgsUnitTypes.TemporalUnit.TemporalIrregularStep))
    slider.setCurrentFrameNumber(len(periods) - 1)
    dock = iface.mainWindow().findChild(QDockWidget, "Temporal Controller")
    if dock is not None:
        dock.show()


def one_session(layers: list[QgsMapLayer]) -> tuple[list[QgsMapLayer], QgsDateTimeRange | None]:
    """For a printed map: the session under the slider or else the last, and the layers without the others' rasters."""
    periods, iface = _periods(layers), qgis.utils.iface
    if not periods:
        return layers, None
    now = iface.mapCanvas().temporalRange() if iface else QgsDateTimeRange()
    chosen = ([period for period in periods if period.overlaps(now)] or periods)[-1]
    kept = [layer for layer in layers if (own := _period(layer)) is None or own.begin() == chosen.begin()]
    return kept, chosen
