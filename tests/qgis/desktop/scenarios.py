"""A new user's first hour, in order. test_desktop.py compares the results left in WORK with the command line's."""

import os
from pathlib import Path

import processing
import pyplugin_installer
import qgis.utils
from processing.core.ProcessingConfig import ProcessingConfig
from processing.core.ProcessingResults import resultsList
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProject,
    QgsProperty,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer, QUrl
from user import WORK, Run, engines_running, log_of, open_sample, wait_for

REGISTRY = QgsApplication.processingRegistry()
PROJECT = QgsProject.instance()
ENDLESS = {"DRAWS": 100_000}


def check_the_zip_installs_and_offers_the_engine():
    pyplugin_installer.instance().installFromZipFile(os.environ["DESKTOP_ZIP"])
    assert REGISTRY.algorithmById("geocr:secr").group() == "Spatial capture-recapture"
    assert any("not installed yet" in item.text() for item in qgis.utils.iface.messageBar().items())
    ProcessingConfig.setSettingValue("GEOCR_PYTHON", os.environ["DESKTOP_PYTHON"])


def check_every_form_opens_with_the_engines_defaults():
    from geocr_qgis import bundle, outputs
    from geocr_qgis.request import Request

    open_sample()
    for tool in bundle.tools():
        dialog = processing.createAlgorithmDialog(f"geocr:{tool['name']}")
        algorithm, context = dialog.algorithm(), processing.tools.dataobjects.createContext()
        names = {definition.name() for definition in algorithm.parameterDefinitions()} - {"LOCAL_CRS"}
        assert names == {option["name"].upper() for option in tool["parameters"]} | {"LOAD", "OVERWRITE", "OUT"}
        assert len(algorithm.outputDefinitions()) == 1 + len(list(outputs.definitions(tool))), (
            "two outputs share a name"
        )
        if not any(option["required"] for option in tool["parameters"]):
            request = Request(tool, algorithm, dialog.createProcessingParameters(), context, None)
            arguments = request.arguments(WORK, [], context)
            assert arguments == [tool["name"]], arguments


def check_the_sample_gives_a_styled_map_and_a_report():
    layers = open_sample()
    run = Run("geocr:secr", **{name.upper(): layer for name, layer in layers.items()}, OUT=str(WORK / "sample")).wait()
    assert run.succeeded, run.log
    assert "The estimate rests on 10 animals" in run.log.rpartition("Loading resulting layers")[2]
    assert resultsList.getResults()[-1].filename == str(WORK / "sample" / "report.html")
    group = PROJECT.layerTreeRoot().children()[0]
    assert group.name() == "SECR by maximum likelihood: sample"
    assert len(PROJECT.layerTreeRoot().findLayers()) == len(layers) + len(group.children())
    nodes = {node.layer().source().rpartition("/")[2].rpartition("=")[2]: node for node in group.children()}
    order = list(nodes)
    assert order.index("centres") < order.index("traps") < order.index("density.tif")
    assert nodes["activity_centres.tif"].isVisible() and not nodes["density.tif"].isVisible()
    assert nodes["density.tif"].layer().renderer().type() == "singlebandpseudocolor"
    assert len({item.symbol().size() for item in nodes["traps"].layer().renderer().legendSymbolItems()}) > 1
    canvas = qgis.utils.iface.mapCanvas()
    wait_for(lambda: nodes["centres"].layer() in canvas.layers())
    canvas.refresh()
    wait_for(lambda: not canvas.isDrawing() and canvas.labelingResults() and canvas.labelingResults().allLabels())
    assert "A04" in {label.labelText for label in canvas.labelingResults().allLabels() if not label.isUnplaced}


def check_layers_are_read_as_the_project_shows_them():
    """The sample again, but each layer differs from any file."""
    layers = open_sample()
    traps = layers["traps"].materialize(QgsFeatureRequest())
    traps.selectAll()
    decoy = QgsFeature(traps.fields())
    decoy["trap"] = "not selected"
    decoy.setGeometry(layers["region"].getGeometry(1).centroid())
    traps.dataProvider().addFeatures([decoy])

    text = WORK / "détections de l'été.csv"
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "CSV"
    QgsVectorFileWriter.writeAsVectorFormatV3(layers["captures"], str(text), PROJECT.transformContext(), options)
    captures = QgsVectorLayer(
        f"{QUrl.fromLocalFile(str(text)).toEncoded().data().decode()}?geomType=none", "text", "delimitedtext"
    )
    assert captures.setSubsetString("animal <> 'A04'")

    region = layers["region"]
    region.startEditing()
    region.changeGeometry(1, QgsGeometry.fromRect(layers["traps"].extent()))
    PROJECT.addMapLayers([traps, captures])
    selected = QgsProcessingFeatureSourceDefinition(traps.id(), True)
    inputs = {"TRAPS": selected, "CAPTURES": captures, "REGION": region, "SESSIONS": layers["sessions"]}
    run = Run(
        "geocr:secr", **inputs, DETECTFN="HHN", BUFFER=2000, SPACING=200, MODEL="sigma~1; D~1", OUT=str(WORK / "edited")
    ).wait()
    region.rollBack()
    assert run.succeeded, run.log


def check_a_refusal_reaches_the_log_in_its_own_words():
    layers = open_sample()
    layers["traps"].setSubsetString("fid > 1")
    run = Run("geocr:secr", TRAPS=layers["traps"], CAPTURES=layers["captures"]).wait()
    assert not run.succeeded
    assert "layer captures" in run.log and "Traceback" not in run.log, run.log


def check_a_text_row_that_qgis_dropped_is_refused():
    (WORK / "typo.csv").write_text("trap,x,y\n1,500000,4000000\n2,500100,4OOOOOO\n3,500200,4000000\n")
    url = QUrl.fromLocalFile(str(WORK / "typo.csv")).toEncoded().data().decode()
    traps = PROJECT.addMapLayer(QgsVectorLayer(f"{url}?xField=x&yField=y&crs=EPSG:32630", "typo", "delimitedtext"))
    assert traps.featureCount() == 2
    run = Run("geocr:mesh", TRAPS=traps, BUFFER=300).wait()
    assert not run.succeeded
    assert "position on line 3" in run.log, run.log


def check_values_become_the_command_lines_arguments():
    from geocr_qgis.request import Request

    layers = open_sample()
    layers["traps"].setName("2 roads")
    algorithm = REGISTRY.createAlgorithmById("geocr:secr")
    parameters = {
        "SURVEY": "-odd name.gpkg",
        "HABITAT": layers["region"].id(),
        "LOCAL_CRS": True,
        "WORKING_CRS": QgsCoordinateReferenceSystem("EPSG:25830"),
        "OCCASIONS": 35.0,
        "BUFFER": QgsProperty.fromExpression("3 * 500"),
        "MODEL": "D~region; g0~b",
        "COVARIATE": [layers["traps"].id(), layers["region"], f"slope={WORK}|band=2"],
        "CLASSES": "sex",
        "DETECTOR": "2",
        "DROP_OFF_EFFORT": "true",
    }
    context = processing.tools.dataobjects.createContext()
    arguments = Request(algorithm.entry, algorithm, parameters, context, None).arguments(WORK, [], context)
    assert arguments[-2:] == ["--", "-odd name.gpkg"]
    assert set(arguments[1:-2]) == {
        f"--habitat={layers['region'].source()}",
        "--crs=local",
        "--working-crs=EPSG:25830",
        "--occasions=35",
        "--buffer=1500",
        "--model=D~region",
        "--model=g0~b",
        f"--covariate=_2_roads={layers['traps'].source()}",
        f"--covariate=region={layers['region'].source()}",
        f"--covariate=slope={WORK}|band=2",
        "--classes=sex",
        "--detector=multi",
        "--drop-off-effort",
    }, arguments


def check_a_copy_keeps_ids_that_are_the_primary_key():
    from geocr_qgis import sources

    memory = QgsVectorLayer("None?field=trap:integer", "traps", "memory")
    for number in (10, 20, 30):
        feature = QgsFeature(memory.fields())
        feature["trap"] = number
        memory.dataProvider().addFeatures([feature])
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.layerOptions = ["FID=trap"]
    QgsVectorFileWriter.writeAsVectorFormatV3(memory, str(WORK / "keyed.gpkg"), PROJECT.transformContext(), options)
    keyed, context = QgsVectorLayer(str(WORK / "keyed.gpkg")), processing.tools.dataobjects.createContext()
    keyed.setSubsetString("trap > 10")
    sources.resolve(keyed, context, layers=True).source.write(WORK / "copy.gpkg", context, lambda: False)
    copy = QgsVectorLayer(str(WORK / "copy.gpkg"))
    assert copy.fields().names() == ["fid", "trap"]
    assert [feature["trap"] for feature in copy.getFeatures()] == [20, 30]


def check_cancel_ends_the_engine():
    layers = open_sample()
    run = Run("geocr:secr-bayes", TRAPS=layers["traps"], CAPTURES=layers["captures"], **ENDLESS, OUT=str(WORK / "no"))
    wait_for(lambda: "Sampling" in log_of(run.dialog))
    (engine,) = engines_running()
    run.dialog.cancelButton().click()
    assert not run.wait().succeeded
    assert not Path(f"/proc/{engine}").exists()
    assert not (WORK / "no").exists()


def check_batch_mode_runs_without_freezing_and_overwrites():
    open_sample()
    (WORK / "events.csv").write_text("caught,marked\n30,0\n25,6\n28,13\n")
    dialog = BatchAlgorithmDialog(REGISTRY.createAlgorithmById("geocr:schnabel"), qgis.utils.iface.mainWindow())
    panel, context = dialog.mainWidget(), processing.tools.dataobjects.createContext()
    panel.addRow()
    for row, level in enumerate((0.95, 0.5)):
        values = {"EVENTS": str(WORK / "events.csv"), "LEVEL": level, "OVERWRITE": True}
        for wrapper in filter(None, panel.wrappers[row]):
            if wrapper.parameterDefinition().name() in values:
                wrapper.setParameterValue(values[wrapper.parameterDefinition().name()], context)
        panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUT"]).setValue(str(WORK / "batch"))
    alive, timer = [], QTimer()
    timer.timeout.connect(lambda: alive.extend(engines_running()))
    timer.start(200)
    dialog.runAlgorithm()
    timer.stop()
    assert log_of(dialog).count("correctly executed") == 2, log_of(dialog)
    assert len(set(alive)) == 2
    assert len(PROJECT.layerTreeRoot().findGroups()) == 1
    assert dialog.runButton().isEnabled()


def check_a_model_feeds_layers_in_and_out():
    layers = open_sample()
    fixed = QgsProcessingModelChildParameterSource.fromStaticValue
    output_of = QgsProcessingModelChildParameterSource.fromChildOutput
    steps = {
        "native:buffer": {"INPUT": fixed(layers["traps"].id()), "DISTANCE": fixed(500), "DISSOLVE": fixed(True)},
        "geocr:mesh": {
            "TRAPS": fixed(layers["traps"].id()),
            "HABITAT": output_of("native:buffer", "OUTPUT"),
            "SHAPE": fixed("habitat"),
            "SPACING": fixed(100),
            "LOAD": fixed(False),
        },
        "native:centroids": {"INPUT": output_of("geocr:mesh", "MESH_LAYER")},
    }
    model = QgsProcessingModelAlgorithm("test", "test")
    for name, parameters in steps.items():
        step = QgsProcessingModelChildAlgorithm(name)
        step.setChildId(name)
        for key, source in parameters.items():
            step.addParameterSources(key, [source])
        model.addChildAlgorithm(step)
    editor = ModelerParametersDialog(REGISTRY.algorithmById("geocr:mesh"), model, "geocr:mesh")
    model.setChildAlgorithm(editor.createAlgorithm())
    context = processing.tools.dataobjects.createContext()
    results = processing.run(model, {}, context=context, is_child_algorithm=True)["CHILD_RESULTS"]
    points = context.getMapLayer(results["native:centroids"]["OUTPUT"])
    assert points.featureCount() == results["geocr:mesh"]["CELLS"] > 100
    assert not context.layersToLoadOnCompletion()


def check_the_plugin_unloads():
    assert qgis.utils.unloadPlugin("geocr_qgis")
    assert REGISTRY.providerById("geocr") is None
    assert all(action.text() != "geocr" for action in qgis.utils.iface.pluginMenu().actions())
