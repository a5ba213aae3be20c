"""Build the engine's private environment. Nothing is written to the Python that it is built from."""

from __future__ import annotations

import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping, Sequence

from .client import Listener
from .home import Home
from .processes import EngineError, run
from .pythons import NEWEST_PREFERRED, OLDEST, Python, environment_python, working

# Each of these would send packages somewhere other than the private environment.
_REDIRECTS = ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_PYTHON", "VIRTUAL_ENV", "CONDA_PREFIX")
_PIP_SETTINGS = {
    "PIP_USER": "0",
    "PIP_REQUIRE_VIRTUALENV": "0",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "PIP_NO_INPUT": "1",
}
_PIP_INSTALL = ("-I", "-u", "-X", "utf8", "-m", "pip", "install", "--only-binary=:all:", "--progress-bar=off")
_SELF_TEST = (
    "import fiona, geopandas, matplotlib, pyproj, rasterio, scipy.optimize, geocr.cli.commands; pyproj.CRS(4326)"
)
_PACKAGES_EXPECTED = 50
_OFFLINE = "or install from a folder of wheels"
_ADVICE = (
    ("no space left", "The disk is full. The engine needs about 800 MB."),
    (
        "socks",
        f"The installer cannot use a SOCKS proxy. Set an HTTP proxy in Settings > Options > Network, {_OFFLINE}.",
    ),
    (
        "certificate",
        "The download's certificate is not trusted. Import your organisation's authority in Settings > Options > "
        f"Authentication > Manage Certificates, {_OFFLINE}.",
    ),
)


@dataclass
class Installer:
    """wheels: a folder with every library, used instead of the internet.
    authorities: the certificates that QGIS trusts, as PEM, tried when pip's own are not enough.
    """

    home: Home
    wheel: Path
    environ: Mapping[str, str]
    listener: Listener
    wheels: Path | None = None
    authorities: str = ""

    def install(self, candidates: list[Path]) -> Path:
        """Return the new interpreter. If anything goes wrong, an earlier engine stays as it was."""
        if self.wheels and not any(self.wheels.glob("*.whl")):
            raise EngineError(
                f"{self.wheels} holds no wheels (.whl files). Choose the folder that pip download filled."
            )
        self.environ = {**{k: v for k, v in self.environ.items() if k.upper() not in _REDIRECTS}, **_PIP_SETTINGS}
        environment = self.home.new_environment()
        python = environment_python(environment)
        try:
            self.listener.progress("Preparing a private Python", 0.02)
            self._create(environment, candidates)
            self._fill(python)
            self.listener.progress("Checking the engine", 0.92)
            self._run([python, "-I", "-c", _SELF_TEST], "The engine was installed, but it does not start.")
            self.home.adopt(environment, self.wheel)
        except BaseException:
            shutil.rmtree(environment, ignore_errors=True)
            raise
        return python

    def _create(self, environment: Path, candidates: list[Path]) -> None:
        others = []
        for python in working(candidates, self.environ, self.listener.cancelled):
            if python.has_ensurepip and OLDEST <= python.version <= NEWEST_PREFERRED:
                return self._create_with_venv(environment, python)
            others.append(python)
        with_pip = [python for python in others if python.has_pip or python.has_ensurepip]
        if with_pip and not self.wheels:
            return self._create_with_uv(environment, with_pip[0])
        for python in others:
            if python.has_ensurepip and python.version >= OLDEST:
                return self._create_with_venv(environment, python)
        raise EngineError(
            f"The engine needs Python {_dotted(OLDEST)} or newer with its venv module, and none was found. Install one "
            "(on Debian and Ubuntu, the package python3-venv) and try again."
        )

    def _create_with_venv(self, environment: Path, python: Python) -> None:
        self.listener.note(f"Using Python {_dotted(python.version)} at {python.path}")
        self._run([python.path, "-I", "-m", "venv", environment], "A private environment could not be made.")

    def _create_with_uv(self, environment: Path, helper: Python) -> None:
        """QGIS's Python will not do, so borrow its pip to fetch uv, which finds or downloads one that will."""
        self.listener.progress("Fetching a Python that suits the engine", 0.05)
        failure = "A Python that suits the engine could not be fetched."
        with tempfile.TemporaryDirectory(dir=self.home.folder) as name:
            scratch, pip_python = Path(name), helper.path
            if not helper.has_pip:
                self._create_with_venv(scratch / "pip", helper)
                pip_python = environment_python(scratch / "pip")
            self._download([pip_python, *_PIP_INSTALL, "--target", scratch / "uv", "uv"], failure)
            uv = next((scratch / "uv").glob("*/uv.exe" if sys.platform == "win32" else "bin/uv"))
            self.environ = {**self.environ, "UV_PYTHON_INSTALL_DIR": str(self.home.folder / "python")}
            versions = f">={_dotted(OLDEST)},<{NEWEST_PREFERRED[0]}.{NEWEST_PREFERRED[1] + 1}"
            self._download(
                [uv, "venv", "--no-project", "--no-cache", "--seed", "--python", versions, environment], failure
            )

    def _fill(self, python: Path) -> None:
        self.listener.progress("Collecting the engine's libraries", 0.1)
        command: list[str | Path] = [python, *_PIP_INSTALL, "--no-warn-script-location", self.wheel]
        if self.wheels:
            failure = f"{self.wheels} lacks a library, or its wheels are for another platform or version of Python."
            self._run([*command, "--no-index", "--find-links", self.wheels], failure)
        else:
            check = "Check the connection and the proxy in Settings > Options > Network"
            self._download(command, f"The libraries could not be downloaded. {check}, {_OFFLINE}.")

    def _download(self, command: Sequence[str | Path], failure: str) -> None:
        try:
            self._run(command, failure)
        except EngineError as error:
            if not self.authorities or "certificate" not in str(error).lower():
                raise
            self.listener.note("Trying again with the certificates that QGIS trusts")
            bundle = self.home.folder / "authorities.pem"
            bundle.write_text(self.authorities, encoding="ascii")
            names = ("PIP_CERT", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE")
            self.environ = {**self.environ, **dict.fromkeys(names, str(bundle))}
            self._run(command, failure)

    def _run(self, command: Sequence[str | Path], failure: str) -> None:
        collected = 0

        def show(line: str) -> None:
            nonlocal collected
            self.listener.note(line)
            if line.startswith("Collecting") and self.wheel in command:
                collected += 1
                self.listener.progress(
                    "Collecting the engine's libraries", 0.1 + 0.5 * min(collected / _PACKAGES_EXPECTED, 1)
                )
            elif line.startswith("Installing collected") and self.wheel in command:
                self.listener.progress("Unpacking the libraries, which can take a few minutes", 0.65)

        finished = run(command, self.environ, show, self.listener.cancelled)
        if finished.status:
            advice = next((text for sign, text in _ADVICE if sign in finished.tail.lower()), failure)
            raise EngineError(f"{advice}\n\n{finished.tail}")


def _dotted(version: Sequence[int]) -> str:
    return ".".join(map(str, version))
