"""QGIS runs this at start-up for tests/benchmarks/warm.py. It times one analysis, run after run."""

import json
import os
import sys
import time
import traceback

from qgis.PyQt.QtCore import QTimer


def play():
    try:
        sys.path.insert(0, os.environ["DESKTOP_SCRIPTS"])
        import processing
        from qgis.core import QgsProject
        from qgis.utils import iface
        from user import WORK, Run, fill, wait_for

        dialog, found = processing.createAlgorithmDialog("geocr:secr"), {}
        dialog.show()
        for where, load in (("QGIS", False), ("QGIS, adding the layers", True)):
            for turn in range(int(os.environ["DESKTOP_RUNS"])):
                QgsProject.instance().clear()
                out = WORK / f"{load}{turn}"
                fill(dialog, SURVEY=os.environ["DESKTOP_SURVEY"], DETECTOR="multi", LOAD=load, OUT=str(out))
                wait_for(lambda: not iface.mapCanvas().isDrawing())
                began, ended = time.perf_counter(), []
                dialog.algorithmFinished.connect(lambda *_, ended=ended: ended.append(time.perf_counter()))
                assert Run(dialog).wait().succeeded
                found.setdefault(where, []).append(ended[0] - began)
        (WORK / "timing.json").write_text(json.dumps(found))
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


QTimer.singleShot(0, play)
