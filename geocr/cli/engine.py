"""The command line as a warm engine, for the QGIS plugin: `python -m geocr.cli.engine SECONDS TOOL`.

An order has the command's `arguments`, the `folder` to run it in, and variables to add to its `environment`.
"""

import os
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from geocr.cli import _geocr
from geocr.standby import Send, stand_by


def _command(order: dict[str, Any], _send: Send) -> int:
    os.environ.update(order["environment"])
    os.chdir(order["folder"])
    try:
        with (
            Path(os.devnull).open("w", encoding="utf-8") as nowhere,
            redirect_stdout(nowhere),
        ):  # The plugin reads the files.
            _geocr(order["arguments"], prog_name="geocr")
    except SystemExit as ending:
        return ending.code if isinstance(ending.code, int) else 1
    return 0


if __name__ == "__main__":
    stand_by(_command, "geocr.cli.commands")
