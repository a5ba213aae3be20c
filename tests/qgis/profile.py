"""A clean QGIS profile, and QGIS's programs started in it."""

import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

# An active virtual environment on PATH turns QGIS's Python off. Debian's wrapper of qgis_process is broken.
SYSTEM_PATH = "/usr/bin:/bin"
QGIS_PROCESS = shutil.which("qgis_process.bin", path=SYSTEM_PATH) or shutil.which("qgis_process", path=SYSTEM_PATH)

# Without these QGIS would ask its website for news and for the newest version.
_SETTINGS = """
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[qgis]
checkVersion=false
[migration]
settings=true
fileVersion=2
"""


class Profile:
    def __init__(self, root, settings=""):
        self.root = root
        self.folder = root / "profiles" / "default"
        (self.folder / "QGIS").mkdir(parents=True)
        (self.folder / "QGIS" / "QGIS3.ini").write_text(_SETTINGS + settings, encoding="utf-8")
        (root / "tmp").mkdir(mode=0o700)
        self.environ = {
            "PATH": SYSTEM_PATH,
            "LANG": "C.UTF-8",
            "HOME": str(root),
            "TMPDIR": str(root / "tmp"),
            "XDG_RUNTIME_DIR": str(root / "tmp"),
            "QGIS_CUSTOM_CONFIG_PATH": str(root),
            "MPLCONFIGDIR": str(Path.home() / ".cache" / "matplotlib"),
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_INDEX_URL": (root / "no-index").as_uri(),  # So that no install can reach for a real one.
            **{name: value for name, value in os.environ.items() if name.startswith("OPENBLAS")},
        }

    def add_plugin(self, archive, enabled=True):
        with zipfile.ZipFile(archive) as opened:
            opened.extractall(self.folder / "python" / "plugins")
        if enabled:
            with (self.folder / "QGIS" / "QGIS3.ini").open("a", encoding="utf-8") as settings:
                settings.write("[PythonPlugins]\ngeocr_qgis=true\n")

    def process(self, *arguments, **environ):
        environ = self.environ | {"QT_QPA_PLATFORM": "offscreen"} | environ
        command = [QGIS_PROCESS, *map(str, arguments)]
        return subprocess.run(command, env=environ, capture_output=True, text=True, timeout=600)

    def run(self, algorithm, parameters, **environ):
        """An algorithm's outputs."""
        finished = self.process(
            "run", algorithm, "--json", "--", *(f"{k}={v}" for k, v in parameters.items()), **environ
        )
        assert finished.returncode == 0, finished.stdout + finished.stderr
        return json.loads(finished.stdout)["results"]

    def desktop(self, script, **environ):
        """Only QGIS gets the profile's environment: xvfb-run cannot bear quotes in its temporary folder's name."""
        variables = [f"{name}={value}" for name, value in (self.environ | environ).items()]
        qgis = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", self.root, "--code", script]
        command = ["xvfb-run", "-a", "timeout", "900", "env", *variables, *qgis]
        return subprocess.run(command, env={"PATH": SYSTEM_PATH}, capture_output=True, text=True)
