"""Runs inside the QGIS desktop, in an empty profile, as a new user would. It leaves pictures."""

import gc
import json
import os
import re
import runpy
import sys
import time
import traceback
from pathlib import Path

from qgis import utils
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProject,
    QgsRasterLayer,
)
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QEvent, QEventLoop, QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QDockWidget, QMenu, QProgressBar, QPushButton, QTextEdit

FOLDER = Path(os.environ["TERRAKRIG_DESKTOP"])
iface, project, seen = utils.iface, QgsProject.instance(), {"errors": []}
window, canvas, bar = iface.mainWindow(), iface.mapCanvas(), iface.messageBar()


def wait(condition=lambda: True, seconds=60):
    deadline = time.monotonic() + seconds
    while True:
        loop = QEventLoop()
        QTimer.singleShot(60, loop.quit)
        loop.exec()
        QgsApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if condition():
            return
        assert time.monotonic() < deadline, f"Waited in vain. The message bar says: {message()}"


def message():
    return " ".join(item.text() for item in own_items())


def own_items():
    return [item for item in bar.items() if item.title() == "Terrakrig"]


def press(label):
    next(b for b in own_items()[0].findChildren(QPushButton) if b.text() == label).click()


def menus():
    return [
        action.menu() for action in iface.pluginMenu().actions() if action.text() == "Terrakrig"
    ]


def choose(label):
    next(action for action in menus()[0].findChildren(QAction) if action.text() == label).trigger()


def picture(name, widget=window):
    wait(lambda: not canvas.isDrawing())
    widget.grab().save(str(FOLDER / f"{name}.png"))


def only_docks(*names):
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() in names)


def algorithms():
    provider = QgsApplication.processingRegistry().providerById("terrakrig")
    return provider.algorithms() if provider else []


def install():
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(str(next(FOLDER.glob("*.zip"))))
    seen["plugin"] = sys.modules["terrakrig"].__file__
    seen["offers"] = [item.text() for item in bar.items()]
    bar.clearWidgets()


def lend_loops(home):
    """The set-up of the scratch engine has already shown that they compile."""
    lending = runpy.run_path(os.environ["TERRAKRIG_LENDING"])
    plugin = Path(seen["plugin"]).parent
    lending["lend"](plugin, lending["cache_of"](home, plugin.parent))


def first_run():
    """A set-up that is cancelled half way must repair itself."""
    engine = Path(QgsApplication.qgisSettingsDirPath(), "terrakrig", "engine")
    if not (engine / "installed.json").exists():
        choose("Try it on sample data")
        wait(lambda: any(engine.glob("lib/*/site-packages/numpy")), 600)
        seen["progress"] = own_items()[0].findChild(QProgressBar).value()
        picture("setting-up")
        press("Cancel")
        wait(lambda: "cancelled" in message())
        seen["ready after cancel"] = (engine / "installed.json").exists()
        lend_loops(engine.parent)
        press("Try it on sample data")
    else:
        choose("Try it on sample data")
    wait(lambda: "go on working" not in message(), 1200)
    assert project.fileName(), message()
    seen["sample"] = str(Path(project.fileName()).with_name("sample"))
    seen["styles"] = {own.name(): own.renderer().type() for own in project.mapLayers().values()}
    seen["bookmarks"] = [mark.name() for mark in project.bookmarkManager().bookmarks()]
    picture("first-run")
    choose("Inspector")
    iface.setActiveLayer(*project.mapLayersByName("CO2 estimate"))
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton)  # and leave it reading
    bar.clearWidgets()


def walk_through():
    """Does what docs/walkthroughs.md says, by the titles and labels that it names."""
    project.setDirty(False)
    iface.newProject()
    choose("Inspector")
    seen["clicks"] = {}
    text = Path(os.environ["TERRAKRIG_WALKTHROUGHS"]).read_text()
    for step in re.split(r"\n\d\. ", text):
        step = " ".join(step.split("\n\n")[0].split())
        if title := re.search(r"[Rr]un \*\*(.+?)\*\*", step):
            fill_and_run(title[1], dict(re.findall(r"\*([^*]+)\*: `(.+?)`", step)))
        elif name := re.match("Inspect the layer `(.+?)`", step):
            inspect(name[1])


def fill_and_run(title, settings):
    import processing

    (algorithm,) = (own for own in algorithms() if own.displayName() == title)
    parameters = {}
    for label, text in settings.items():
        own = next(p for p in algorithm.parameterDefinitions() if p.description().startswith(label))
        if own.type() == "enum":
            value = next(k for k, option in enumerate(own.options()) if option.startswith(text))
        elif text.startswith("sample"):
            value = str(FOLDER / text)
        else:
            value = next((layer.id() for layer in project.mapLayersByName(text)), text)
        parameters[own.name()] = [value] if own.type() == "multilayer" else value
    run_dialog(processing.createAlgorithmDialog(algorithm.id(), parameters))


def run_dialog(dialog):
    dialog.show()
    wait()
    dialog.runButton().click()
    wait(dialog.runButton().isEnabled, 300)
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    assert dialog.wasExecuted() and dialog.results(), log
    dialog.close()


def inspect(name):
    dock = window.findChild(QgsDockWidget, "TerrakrigInspector")
    (layer,) = project.mapLayersByName(name)
    for node in project.layerTreeRoot().findLayers():
        node.setItemVisibilityChecked(node.layer() is layer)
        node.setExpanded(False)
    only_docks("Layers", "TerrakrigInspector")
    iface.setActiveLayer(layer)
    project.setCrs(layer.crs())
    bar.clearWidgets()
    wait()
    canvas.setExtent(layer.extent().scaled(1.04))
    canvas.refresh()
    middle = canvas.viewport().rect().center()
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=middle - QPoint(90, 20))
    wait(lambda: dock.reading is None)
    rows = dock.table.topLevelItemCount()
    seen["clicks"][name] = [dock.title.text(), type(dock.chart.data).__name__, rows]
    if dock.slider.isVisible():
        dock.slider.setValue(4)
        both = (layer, *project.mapLayersByName("value: standard deviation"))
        seen["stepped"] = [dock.time.text(), *(own.renderer().usesBands() for own in both)]
    wait()
    project.layerTreeRoot().findLayer(layer).setExpanded(True)
    picture(f"walk-{len(seen['clicks'])}")


def dialogs():
    import processing

    seen["dialogs"] = []
    for algorithm in algorithms():
        dialog = processing.createAlgorithmDialog(algorithm.id())
        dialog.resize(960, 800)
        dialog.show()
        picture(f"dialog-{algorithm.name()}", dialog)
        seen["dialogs"].append(dialog.windowTitle())
        dialog.close()


def modeler():
    from processing.modeler.ModelerDialog import ModelerDialog

    seen["modeler"] = {}
    for algorithm in algorithms():
        if isinstance(algorithm, QgsProcessingModelAlgorithm):
            choose(algorithm.displayName())
            dialog = ModelerDialog.dlgs[-1]
            dialog.resize(1500, 900)
            for dock in dialog.findChildren(QDockWidget):
                dock.hide()
            wait()
            dialog.findChild(QAction, "mActionZoomToItems").trigger()
            picture(f"model-{algorithm.name()}", dialog)
            seen["modeler"][algorithm.name()] = len(dialog.model().childAlgorithms())
            dialog.close()


def run_model():
    """From its dialog with temporary outputs, and then as a batch of two."""
    import processing
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    inputs = {"THERMAL": f"{seen['sample']}/farm_thermal.tif"}
    inputs["IMAGERY"] = [f"{seen['sample']}/farm_imagery.tif"]
    before = set(project.mapLayers())
    run_dialog(processing.createAlgorithmDialog("terrakrig:imagerytotemperature", inputs))
    added = (project.mapLayer(key) for key in set(project.mapLayers()) - before)
    seen["model layers"] = {layer.name(): layer.renderer().type() for layer in added}
    model = QgsApplication.processingRegistry().createAlgorithmById(
        "terrakrig:imagerytotemperature"
    )
    batch = BatchAlgorithmDialog(model, parent=window)
    batch.show()
    panel = batch.mainWidget()
    panel.addRow()
    for row, wrappers in enumerate(panel.wrappers):
        for wrapper in filter(None, wrappers):
            name = wrapper.parameterDefinition().name()
            if name in inputs:
                wrapper.setParameterValue(inputs[name], processing.createContext())
        cell = panel.tblParameters.cellWidget(
            row + 1, panel.parameter_to_column["sharpen:Temperature"]
        )
        cell.setValue(str(FOLDER / f"batch{row}.tif"))
    batch.runAlgorithm()
    wait(lambda: (FOLDER / "batch1.tif").exists() and batch.runButton().isEnabled(), 300)
    batch.close()


def kriging_dialog(pixel_size):
    import processing

    given = {"INPUT": f"{seen['sample']}/soundings.gpkg", "FIELD": "value", "TIME_FIELD": "time"}
    given.update(
        PIXEL_SIZE=pixel_size, EXTENT="-10,30,35,60 [EPSG:4326]", OUTPUT=str(FOLDER / "rerun.tif")
    )
    return processing.createAlgorithmDialog("terrakrig:blockkriging", given)


def rerun():
    run_dialog(kriging_dialog(5))
    layer = project.addMapLayer(QgsRasterLayer(str(FOLDER / "rerun.tif"), "rerun"))
    seen["rerun widths"] = [layer.width()]
    project.setCrs(layer.crs())
    canvas.setExtent(layer.extent())
    picture("before-rerun")
    run_dialog(kriging_dialog(2))
    seen["rerun widths"].append(layer.width())
    picture("after-rerun")


def rebuild():
    """The engine's Python does what that of a virtual environment does after a QGIS upgrade."""
    python = Path(QgsApplication.qgisSettingsDirPath(), "terrakrig", "engine", "bin", "python")
    python.unlink()
    python.write_text("#!/bin/sh\nexit 103\n")
    python.chmod(0o755)
    bar.clearWidgets()
    (dialog := kriging_dialog(5)).show()
    wait()
    dialog.runButton().click()
    wait(lambda: message() and dialog.runButton().isEnabled())
    dialog.close()
    seen["diagnosis"] = message()
    picture("broken")
    press("Rebuild the engine")
    wait(lambda: "go on working" not in message(), 900)
    seen["rebuilt"] = message()


def reload():
    utils.unloadPlugin("terrakrig")
    wait()
    docks = window.findChildren(QgsDockWidget, "TerrakrigInspector")
    own = [menu for menu in window.findChildren(QMenu) if menu.title() == "Terrakrig"]
    seen["left after unloading"] = len(docks) + len(own) + len(algorithms())
    start = time.perf_counter()
    seen["reloaded"] = utils.loadPlugin("terrakrig") and utils.startPlugin("terrakrig")
    seen["load seconds"] = time.perf_counter() - start
    seen["after reloading"] = [len(menus()), len(algorithms())]
    choose("Inspector")
    picture("reloaded")


def let_tasks_end():
    gc.collect()  # the task of a batch lasts as long as Python holds on to it
    wait(lambda: not QgsApplication.taskManager().countActiveTasks(), 20)


def note_error(text, tag, level):
    is_fault = level == Qgis.MessageLevel.Critical or tag == "Python error"
    if is_fault and not text.startswith(("Cancelled", "The engine no longer starts")):
        seen["errors"].append(text)


def main():
    sys.excepthook = lambda *fault: seen["errors"].append(
        "".join(traceback.format_exception(*fault))
    )
    QgsApplication.messageLog().messageReceived.connect(note_error)
    window.resize(1400, 860)
    only_docks("Layers")
    steps = (install, first_run, walk_through, dialogs, modeler, run_model, rerun, rebuild, reload)
    for step in (*steps, let_tasks_end):
        try:
            step()
        except Exception:
            seen["errors"].append(traceback.format_exc())
    (FOLDER / "seen.json").write_text(json.dumps(seen, indent=1))
    if QgsApplication.taskManager().countActiveTasks():  # QGIS would ask, and wait for ever
        os._exit(0)
    project.clear()
    project.setDirty(False)
    iface.actionExit().trigger()


QTimer.singleShot(0, main)
