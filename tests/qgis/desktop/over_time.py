"""Fits a survey of five years, steps through it, and records what each step shows."""

import processing
from qgis.core import QgsFeatureRequest, QgsLayoutExporter, QgsProject, QgsRasterLayer, QgsVectorLayerTemporalContext
from qgis.utils import iface
from user import WORK, Run, photograph


def shown(canvas):
    """The rasters that are drawn now, and the sessions of each vector layer's features."""
    now, found = canvas.temporalRange(), {"rasters": []}
    for layer in canvas.layers():
        times = layer.temporalProperties()
        if isinstance(layer, QgsRasterLayer):
            found["rasters"] += [layer.name()] if times.isVisibleInTemporalRange(now) else []
        elif times.isActive():
            context = QgsVectorLayerTemporalContext()
            context.setLayer(layer)
            request = QgsFeatureRequest().setFilterExpression(times.createFilterString(context, now))
            found[layer.name()] = sorted({feature["session"] for feature in layer.getFeatures(request)})
    return found


def play():
    from geocr_qgis.layout import make_layout

    record = {}
    iface.mainWindow().resize(1300, 950)
    for name in ("secr-open", "survival"):
        dialog = processing.createAlgorithmDialog(f"geocr:{name}")
        dialog.resize(1000, 800)
        dialog.show()
        photograph(dialog, f"{name}.png")
        dialog.close()
    survey = {"SURVEY": str(WORK / "five_years.gpkg")}
    record["survival"] = Run("geocr:survival", **survey, OUT=str(WORK / "survival")).wait().results["PHI"]
    run = Run("geocr:secr-open", **survey, MOVEMENT="BVN", OUT=str(WORK / "moving")).wait()
    record["lambda"], canvas, project = run.results["LAMBDA"], iface.mapCanvas(), QgsProject.instance()
    canvas.zoomToFullExtent()
    photograph(iface.mainWindow(), "loaded.png")
    slider, record["loaded"], record["steps"] = canvas.temporalController(), shown(canvas), []
    for frame in range(slider.totalFrameCount()):
        slider.setCurrentFrameNumber(frame)
        record["steps"].append(shown(canvas))
    slider.setCurrentFrameNumber(1)
    photograph(iface.mainWindow(), "second.png")
    layout = make_layout(project, project.layerTreeRoot().findGroups()[0])
    record["printed"] = [layer.name() for layer in layout.itemById("map").layers() if "session 2" in layer.name()]
    QgsLayoutExporter(layout).renderPageToImage(0, dpi=90).save(str(WORK / "years-layout.png"))
    return record
