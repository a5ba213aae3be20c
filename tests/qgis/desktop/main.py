"""QGIS runs this at start-up. It plays each scenario and records how it ended."""

import json
import os
import sys
import traceback
from pathlib import Path

from qgis.PyQt.QtCore import QTimer


def play():
    endings, record = {}, Path(os.environ["DESKTOP_WORK"], "endings.json")
    try:
        sys.path.insert(0, os.environ["DESKTOP_SCRIPTS"])
        import scenarios

        errors = []
        sys.excepthook = lambda *error: errors.append("".join(traceback.format_exception(*error)))
        for name, scenario in vars(scenarios).items():
            if name.startswith("check_"):
                try:
                    scenario()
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
