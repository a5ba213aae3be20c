"""Analyses the scat and five-year samples, simulates a survey, and records the maps."""

import os
from pathlib import Path

import processing
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtWidgets import QGroupBox, QScrollArea
from qgis.utils import iface
from user import WORK, Run, fill, photograph


def drawn(name):
    """Each layer of the newest result, by its file or table: its renderer, and whether it is switched on."""
    iface.messageBar().clearWidgets()
    photograph(iface.mainWindow(), f"{name}.png")
    nodes = QgsProject.instance().layerTreeRoot().findGroups()[0].findLayers()
    return {
        node.layer().source().rpartition("/")[2].rpartition("=")[2]: [node.layer().renderer().type(), node.isVisible()]
        for node in nodes
        if node.layer().isSpatial()
    }


def simulate_from_the_form(trails, forest):
    dialog = processing.createAlgorithmDialog("geocr:simulate")
    dialog.resize(1000, 800)
    dialog.show()
    fill(
        dialog,
        TRAPS=trails,
        REGION=forest,
        DENSITY=2,
        OCCASIONS=3,
        LAMBDA0=0.8,
        SIGMA="350",
        OUT=str(WORK / "simulated"),
    )
    photograph(dialog, "simulate.png")
    for box in dialog.findChildren(QGroupBox):
        box.setProperty("collapsed", False)
    photograph(dialog.mainWidget().findChild(QScrollArea).widget(), "simulate-advanced.png")
    run = Run(dialog).wait()
    dialog.close()
    return run


def play():
    record = {}
    iface.mainWindow().resize(1300, 950)
    project, samples = QgsProject.instance(), Path(os.environ["DESKTOP_SAMPLES"])

    def add(name):
        return project.addMapLayer(QgsVectorLayer(f"{samples / 'scats/survey.gpkg'}|layername={name}", name))

    def keep(name, run, number):
        assert run.succeeded, run.log
        record[name] = {"number": run.results[number], "layers": drawn(name)}

    layers = {role.upper(): add(role) for role in ("region", "habitat", "traps", "captures")}
    keep("scats", Run("geocr:secr", **layers, MODEL="D~x", OUT=str(WORK / "scats")).wait(), "N")
    project.layerTreeRoot().findGroups()[0].setItemVisibilityChecked(False)
    keep("simulated", simulate_from_the_form(layers["TRAPS"], layers["REGION"]), "N")
    project.clear()
    survey = str(samples / "five_years/survey.gpkg")
    keep("years", Run("geocr:secr-open", SURVEY=survey, OUT=str(WORK / "years")).wait(), "LAMBDA")
    record["steps"] = iface.mapCanvas().temporalController().totalFrameCount()
    return record
