"""Build the QGIS plugin: python qgis_plugin/package.py OUT.zip

Run it with a Python that has geocr's dependencies. The zip holds the plugin, geocr's wheel, the tools' descriptions
(so that they are listed before the engine is installed), the manual and the sample survey.
"""

from __future__ import annotations

import argparse
import io
import json
import re
import subprocess
import sys
import tempfile
import zipfile
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PLUGIN = ROOT / "qgis_plugin" / "geocr_qgis"
SAMPLE = ROOT / "sample_gis" / "roe_deer" / "open.gpkg"
# QGIS's plugin directory asks for these. They are the publisher's to give, so the source holds none.
CONTACTS = {
    "email": "the address of whoever publishes the plugin",
    "repository": "the web address of the source code",
    "tracker": "the web address for reporting faults",
    "homepage": "the web address of the manual",
}


def build_wheel(folder: Path) -> Path:
    command = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", str(folder), str(ROOT)]
    if find_spec("hatchling"):
        command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", str(folder)]
    finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if finished.returncode:
        sys.exit(f"geocr's wheel could not be built:\n{finished.stdout}{finished.stderr}")
    return next(folder.glob("*.whl"))


def default_index() -> str:
    """pip's own default, from which the plugin fetches uv on a computer whose pip is not configured otherwise."""
    try:
        from pip._internal.models.index import PyPI
    except ImportError:
        sys.exit(f"Building the plugin needs pip. Run: {sys.executable} -m ensurepip")
    return str(PyPI.simple_url)


def contents(contacts: dict[str, str]) -> dict[str, bytes]:
    """Each file of the plugin, by its path in the plugin's folder."""
    sys.path.insert(0, str(ROOT))  # Describe the same code that goes into the wheel.
    from geocr.tools.description import describe_all

    from qgis_plugin.manual import pages

    tools = describe_all()
    sources = [path for path in sorted(PLUGIN.rglob("*")) if path.suffix in (".py", ".svg", ".txt")]
    files = {path.relative_to(PLUGIN).as_posix(): path.read_bytes() for path in sources}
    for name, value in {"version": tools["version"], **contacts}.items():
        files["metadata.txt"] += f"{name}={value.replace('%', '%%')}\n".encode()  # QGIS reads it by configparser.
    files["bundled/index.txt"] = default_index().encode()
    files |= {f"help/{name}": data for name, data in pages(tools).items()}
    files["LICENSE"] = (ROOT / "LICENSE").read_bytes()
    files["bundled/tools.json"] = json.dumps(tools, indent=1).encode()
    files["bundled/sample.gpkg"] = SAMPLE.read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        wheel = build_wheel(Path(folder))
        files[f"bundled/{wheel.name}"] = wheel.read_bytes()
    return files


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A path may have letters that the console lacks.
    parser = argparse.ArgumentParser(description="Build the QGIS plugin.")
    parser.add_argument("out", type=Path, metavar="OUT.zip", help="the zip file to write")
    for name, meaning in CONTACTS.items():
        parser.add_argument(f"--{name}", metavar="ADDRESS" if name == "email" else "URL", help=meaning)
    given = vars(parser.parse_args())
    out, contacts = given["out"], {name: given[name] for name in CONTACTS if given[name] is not None}
    for name, value in contacts.items():
        if name == "email" and not re.fullmatch(r"[^@\s]+@[^@\s]+", value):
            parser.error("--email takes one email address")
        if name != "email" and not re.fullmatch(r"https?://\S+", value):
            parser.error(f"--{name} takes a web address that starts with http:// or https://")
    if out.suffix != ".zip" or out.is_dir():
        parser.error("name a file that ends in .zip")
    files = contents(contacts)
    out.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(f"{PLUGIN.name}/{name}", data)
    print(f"Wrote {out}. In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP.")
    if missing := [f"--{name}" for name in CONTACTS if name not in contacts]:
        print(f"To publish it in QGIS's plugin directory, build it with {', '.join(missing)}.")


if __name__ == "__main__":
    main()
