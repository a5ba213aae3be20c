"""A new user's first hour, in order. test_desktop.py compares the results left in WORK with the command line's."""

import json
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
    QgsLayoutExporter,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProject,
    QgsProperty,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtWidgets import QDockWidget, QListView, QToolButton
from user import (
    WORK,
    Run,
    add_text_layer,
    choose,
    choose_from_menu,
    close,
    drop_down,
    engines_running,
    fill,
    log_of,
    messages,
    open_dialog,
    open_sample,
    photograph,
    press,
    wait_for,
)

REGISTRY = QgsApplication.processingRegistry()
PROJECT = QgsProject.instance()
RELEASED = Path(__file__).parents[1] / "released"
ENDLESS = {"DRAWS": 100_000}


def check_the_zip_installs_and_offers_the_engine():
    pyplugin_installer.instance().installFromZipFile(os.environ["DESKTOP_ZIP"])
    assert REGISTRY.algorithmById("geocr:secr").group() == "Spatial capture-recapture"
    assert any("not installed yet" in item.text() for item in qgis.utils.iface.messageBar().items())
    ProcessingConfig.setSettingValue("GEOCR_PYTHON", os.environ["DESKTOP_PYTHON"])
    QgsGui.instance().optionsChanged.emit()
    assert not any("not installed yet" in text for text in messages())


def check_every_form_opens_with_the_engines_defaults():
    from geocr_qgis import bundle, outputs
    from geocr_qgis.request import Request

    open_sample()
    for tool in bundle.tools():
        dialog = processing.createAlgorithmDialog(f"geocr:{tool['name']}")
        algorithm, context = dialog.algorithm(), processing.tools.dataobjects.createContext()
        definitions = algorithm.parameterDefinitions()
        assert {option["name"].upper() for option in tool["parameters"]} < {field.name() for field in definitions}
        assert len([field for field in definitions if not field.flags() & field.FlagAdvanced]) <= 10
        assert Path(QUrl(algorithm.helpUrl()).toLocalFile()).is_file()
        assert len(algorithm.outputDefinitions()) == 1 + len(list(outputs.definitions(tool))), (
            "two outputs share a name"
        )
        if not any(option["required"] for option in tool["parameters"]):
            request = Request(tool, algorithm, dialog.createProcessingParameters(), context, None)
            arguments = request.arguments(WORK, [], context)
            assert arguments == [tool["name"]], arguments


def check_released_parameters_keep_their_types_and_their_choices_places():
    for tool, released in json.loads((RELEASED / "forms.json").read_text()).items():
        for name, kind in released.items():
            field = REGISTRY.algorithmById(f"geocr:{tool}").parameterDefinition(name)
            assert field and (field.options()[: len(kind)] if field.type() == "enum" else field.type()) == kind, name


def check_choices_are_spelt_out_and_stored_by_name():
    dialog = processing.createAlgorithmDialog("geocr:secr", {"DETECTFN": "HEX"})
    assert drop_down(dialog, "Detection function").currentText() == "Hazard exponential"
    choose(dialog, "Detector", "Traps that hold one animal")
    assert dialog.createProcessingParameters()["DETECTOR"] == "single"
    dialog = processing.createAlgorithmDialog("geocr:compare")
    dialog.show()
    dialog.mainWidget().wrappers["METHOD"].wrappedWidget().findChild(QToolButton).click()
    model = dialog.findChild(QListView, "mSelectionList").model()
    model.findItems("Bayesian SECR")[0].setCheckState(Qt.CheckState.Checked)
    assert dialog.createProcessingParameters()["METHOD"] == ["secr-bayes"]
    dialog.close()


def check_the_tutorial_gives_a_styled_map_and_a_report():
    qgis.utils.iface.mainWindow().resize(1280, 860)
    open_sample()
    layers = open_sample()
    assert len([text for text in messages() if "roe deer" in text]) == 1
    press("Estimate density…")
    assert not any("roe deer" in text for text in messages())
    dialog = open_dialog()
    assert drop_down(dialog, "Detector").currentText() == "Cameras or hair snags"
    photograph(dialog, "qgis-dialog.png")
    fill(dialog, OUT=str(WORK / "sample"))
    run = Run(dialog).wait()
    assert run.succeeded, run.log
    result = json.loads((WORK / "sample" / "result.json").read_text())
    assert run.log.startswith(result["reading"]) and "Advanced" not in run.log.partition(result["headline"])[0]
    assert run.log.partition(result["headline"])[2].count("The estimate rests on 10 animals") == 1, run.log
    assert [entry.filename for entry in resultsList.getResults()] == [str(WORK / "sample" / "report.html")]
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
    qgis.utils.iface.messageBar().clearWidgets()
    for panel in qgis.utils.iface.mainWindow().findChildren(QDockWidget):
        panel.setVisible(panel.objectName() == "Layers")
    canvas.zoomByFactor(1.1)
    photograph(qgis.utils.iface.mainWindow(), "qgis-map.png")


def check_the_tutorial_ends_with_a_print_layout():
    choose_from_menu("Make print layout")
    (designer,) = qgis.utils.iface.openLayoutDesigners()
    layout, result = designer.layout(), json.loads((WORK / "sample" / "result.json").read_text())
    assert layout.itemById("estimate").text() == result["headline"]
    assert "rests on 10 animals" in layout.itemById(f"warning {len(result['warnings'])}").text()
    shown = layout.itemById("map").layers()
    assert any(layer.source().endswith("activity_centres.tif") for layer in shown)
    assert layout.itemById("legend").model().rootGroup().findLayerIds() == [layer.id() for layer in shown]
    bar, item = layout.itemById("scale bar"), layout.itemById("map")
    assert bar.unitLabel() == "km" and 0.1 < bar.unitsPerSegment() / item.extent().width() < 0.3
    exporter = QgsLayoutExporter(layout)
    settings = exporter.ImageExportSettings()
    settings.dpi = 80
    assert exporter.exportToImage(str(WORK / "qgis-layout.png"), settings) == exporter.Success
    close(designer)


def check_a_failed_run_leaves_the_earlier_result():
    dialog, before = open_dialog(), set(PROJECT.mapLayers())
    fill(dialog, MODEL="g0~tpyo", OVERWRITE=True, OCCASIONS=35)
    run = Run(dialog).wait()
    assert not run.succeeded and "tpyo" in run.log and "Density is estimated" not in run.log, run.log
    assert set(PROJECT.mapLayers()) == before and "has been generated" not in run.log
    assert PROJECT.layoutManager().printLayouts()[0].itemById("estimate").text().startswith("Density")


def check_other_data_start_the_form_afresh():
    dialog = open_dialog()
    add_text_layer(WORK / "sitios.csv", "Cámaras 2025", "xField=E&yField=N&crs=EPSG:25830")
    add_text_layer(WORK / "fotos.csv", "Fotos 2025")
    choose(dialog, "Traps", "Cámaras 2025")
    (message,) = messages(dialog)
    assert all(label in message for label in ("Captures", "Region", "Number of occasions", "Results folder")), message
    press("Put back", dialog)
    assert dialog.createProcessingParameters()["OCCASIONS"] == 35
    choose(dialog, "Captures", "Fotos 2025")
    values = dialog.createProcessingParameters()
    assert not any(values[name] for name in ("OCCASIONS", "MODEL", "REGION", "OVERWRITE")), values


def check_a_refusal_names_the_layers_and_every_missing_column():
    run = Run(open_dialog()).wait()
    assert not run.succeeded
    refusal = run.log.partition("Input parameters:")[2].partition("}")[2]
    for name in ("Cámaras 2025", "Fotos 2025", "Animal column", "Trap column of the traps"):
        assert f"“{name}”" in refusal, refusal
    assert "no animal column and no trap column" in refusal  # the only column of times is found by its content
    assert not any(word in refusal for word in (".gpkg", "--", "NAME", "Traceback")), refusal


def check_the_tutorial_is_repeated_with_columns_of_other_names():
    dialog = open_dialog()
    choose(dialog, "Animal column", "Corzo")
    choose(dialog, "Trap column of the captures", "Lugar")
    choose(dialog, "Occasion or time column", "Cuándo")
    choose(dialog, "Trap column of the traps", "Clave")
    fill(dialog, OUT=str(WORK / "sample"), OVERWRITE=True)
    (WORK / "tutorial.json").write_bytes((WORK / "sample" / "result.json").read_bytes())
    run = Run(dialog).wait()
    dialog.close()
    assert run.succeeded, run.log
    (group,) = PROJECT.layerTreeRoot().findGroups()
    traps = next(node.layer() for node in group.children() if node.layer().source().endswith("=traps"))
    assert {feature["trap"] for feature in traps.getFeatures()} == {
        feature["Clave"] for feature in PROJECT.mapLayersByName("Cámaras 2025")[0].getFeatures()
    }
    assert len(resultsList.getResults()) == 1
    assert "replaced" in PROJECT.layoutManager().printLayouts()[0].itemById("estimate").text()


def check_layers_come_back_if_their_files_could_not_be_replaced():
    from geocr_qgis.replacing import Replacement

    before = sorted(layer.source() for layer in PROJECT.mapLayers().values())
    with Replacement(PROJECT, WORK / "sample", WORK / "request") as replacement:
        replacement.request.touch()
        replacement.poll()
        assert not PROJECT.layerTreeRoot().findGroups() and not replacement.request.exists()
    assert sorted(layer.source() for layer in PROJECT.mapLayers().values()) == before
    assert PROJECT.layerTreeRoot().findGroups()[0].customProperty("geocr/folder") == str(WORK / "sample")


def check_a_removed_layer_is_not_replaced_by_its_neighbour():
    layers = open_sample()
    PROJECT.addMapLayer(layers["region"].clone())
    dialog = processing.createAlgorithmDialog("geocr:secr", {"REGION": layers["region"].id()})
    PROJECT.removeMapLayer(layers["region"])
    assert not dialog.createProcessingParameters()["REGION"]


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
    inputs = {"TRAPS": selected, "CAPTURES": captures, "REGION": region, "OCCASIONS": 35}
    run = Run(
        "geocr:secr", **inputs, DETECTFN="HHN", BUFFER=2000, SPACING=200, MODEL="sigma~1; D~1", OUT=str(WORK / "edited")
    ).wait()
    region.rollBack()
    assert run.succeeded, run.log
    assert "Set under Advanced: Detection function = Hazard half-normal; Buffer = 2000;" in run.log, run.log


def check_a_text_row_that_qgis_dropped_is_refused():
    (WORK / "typo.csv").write_text("trap,x,y\n1,500000,4000000\n2,500100,4OOOOOO\n3,500200,4000000\n")
    traps = add_text_layer(WORK / "typo.csv", "typo", "xField=x&yField=y&crs=EPSG:32630")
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
        "ANIMAL_COLUMN": "Tag; left",
        "COLUMN": "x=E",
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
        "--column=captures.animal=Tag; left",
        "--column=x=E",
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
    assert len(alive) > 1 and len(set(alive)) == 1  # The window lived on, and one engine made both runs.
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


def check_a_model_of_the_first_release_runs_and_lists_its_report():
    layers, model = open_sample(), QgsProcessingModelAlgorithm()
    assert model.fromFile(str(RELEASED / "secr.model3"))
    model.setProvider(REGISTRY.providerById("model"))
    model.setChildAlgorithm(
        ModelerParametersDialog(REGISTRY.algorithmById("geocr:secr"), model, "secr").createAlgorithm()
    )
    assert model.validate() == (True, [])
    run = Run(model, traps=layers["traps"].id(), captures=layers["captures"].id()).wait()
    assert run.succeeded, run.log
    step = run.results["CHILD_RESULTS"]["secr"]
    assert resultsList.getResults()[-1].filename == step["REPORT"]
    (WORK / "model.json").write_bytes(Path(step["RESULT"]).read_bytes())


def check_the_plugin_unloads():
    assert qgis.utils.unloadPlugin("geocr_qgis")
    assert REGISTRY.providerById("geocr") is None
    assert all(action.text() != "geocr" for action in qgis.utils.iface.pluginMenu().actions())
