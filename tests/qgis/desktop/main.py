"""QGIS runs this at start-up. It plays each scenario and records how it ended, and what it saw."""

import json
import os
import sys
import traceback
from pathlib import Path

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QTimer


def play():
    endings, record = {}, Path(os.environ["DESKTOP_WORK"], "endings.json")
    try:
        sys.path.insert(0, os.environ["DESKTOP_SCRIPTS"])
        import over_time
        import samples
        import scenarios

        errors = []
        sys.excepthook = lambda *error: errors.append("".join(traceback.format_exception(*error)))
        *checks, unloading = ((name, play) for name, play in vars(scenarios).items() if name.startswith("check_"))
        for name, scenario in [*checks, ("samples", samples.play), ("over_time", over_time.play), unloading]:
            try:
                if not name.startswith("check_"):
                    QgsProject.instance().clear()
                if seen := scenario():
                    record.with_name(f"{name}.json").write_text(json.dumps(seen))
            except Exception:
                errors.append(traceback.format_exc())
            endings[name] = "\n".join(errors)
            errors.clear()
            record.write_text(json.dumps(endings))  # After each, in case QGIS crashes in the next.
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


QTimer.singleShot(0, play)
