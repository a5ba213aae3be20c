"""Build the engine's private environment, from one Python after another until it works."""

from __future__ import annotations

import contextlib
import platform
import re
import shutil
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator, Mapping, Sequence

from . import advice, libraries, uv
from .client import Listener
from .home import Home
from .index import without_login
from .processes import EngineError, run
from .pythons import NEWEST_PREFERRED, OLDEST, Python, dotted, environment_python, probe

# Each of these would send packages somewhere other than the private environment.
_REDIRECTS = ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_PYTHON", "VIRTUAL_ENV", "CONDA_PREFIX")
_SETTINGS = {
    "PIP_USER": "0",
    "PIP_REQUIRE_VIRTUALENV": "0",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "PIP_NO_INPUT": "1",
}
_PIP_INSTALL = ("-I", "-u", "-X", "utf8", "-m", "pip", "install", "--only-binary=:all:", "--progress-bar=off")
_UV_INSTALL = ("python", "install", "--reinstall", "--no-bin", "--no-registry", "--no-cache", "--no-progress")
_SELF_TEST = (
    "import fiona, geopandas, h5py, matplotlib.figure, pyogrio, pyproj, rasterio, scipy.optimize, geocr.cli.commands; "
    "pyproj.CRS(4326)"
)
_PACKAGES_EXPECTED = 50
_COLLECTING = "Collecting the engine's libraries"


class _LacksWheel(EngineError):
    """pip could not gather the libraries for this Python."""


@dataclass
class Installer:
    """wheels: a folder with every library, used instead of the internet.
    index, download: where and how uv is fetched. Without them, only this computer's Pythons are tried.
    authorities: the certificates that QGIS trusts, as PEM, tried when those of pip or uv are not enough.
    former: where an earlier plugin kept its engine. It is deleted once the new one works.
    """

    home: Home
    wheel: Path
    environ: Mapping[str, str]
    listener: Listener
    wheels: Path | None = None
    index: str | None = None
    download: uv.Download | None = None
    authorities: str = ""
    former: Home | None = None
    _failures: list[str] = field(default_factory=list)
    _no_supply: str = ""

    @property
    def _scratch(self) -> Path:
        return self.home.folder / "scratch"

    def install(self, candidates: list[Path]) -> Path:
        """Return the new interpreter. If anything goes wrong, an earlier engine stays as it was."""
        if self.wheels and not any(self.wheels.glob("*.whl")):
            raise EngineError(
                f"{self.wheels} holds no wheels (.whl files). Choose the folder that pip download filled."
            )
        cache = self.home.folder / "downloads"  # Kept after a failure, so that the next try need not start again.
        kept = {name: value for name, value in self.environ.items() if name.upper() not in _REDIRECTS}
        self.environ = {**kept, **_SETTINGS, "PIP_CACHE_DIR": str(cache)}
        self._scratch.mkdir(parents=True, exist_ok=True)
        try:
            environment = self._first_that_works(candidates)
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)
        shutil.rmtree(cache, ignore_errors=True)
        if self.home.shared:
            libraries.open_to_all(self.home.folder)
        self.home.adopt(environment, self.wheel)
        if self.former:
            shutil.rmtree(self.former.folder, ignore_errors=True)
        return environment_python(environment)

    def _first_that_works(self, candidates: list[Path]) -> Path:
        lacks_wheel = False
        for python, earlier in self._attempts(candidates):
            try:
                return self._build(python, earlier)
            except (EngineError, OSError) as error:
                self._failed(python, error)
                if obstacle := advice.obstacle(str(error)):
                    raise self._refusal(obstacle) from None
                lacks_wheel |= isinstance(error, _LacksWheel)
        if lacks_wheel and self.wheels:
            raise self._refusal(f"{self.wheels} lacks a library, or its wheels are for another system or Python.")
        if lacks_wheel:
            raise self._refusal(f"{advice.no_library(sys.platform)} {self._no_supply}")
        raise self._refusal(f"{advice.no_python(sys.platform)} {self._no_supply}")

    def _attempts(self, candidates: list[Path]) -> Iterator[tuple[Path, Path | None]]:
        """Each Python to build from, best first, with the folder of any libraries to take over."""
        if earlier := self._upgradable():
            yield earlier.base, earlier.libraries
        self.listener.progress("Looking for a Python that suits the engine", 0.02)
        for path, _ in self._suitable(uv.supplied(self.home.pythons)) or self._suitable(self._supply()):
            yield path, None
        for path, _ in sorted(self._suitable(candidates), key=lambda pair: pair[1].version > NEWEST_PREFERRED):
            yield path, None

    def _upgradable(self) -> Python | None:
        """Another version's engine. Installing the same version again is a repair, and takes nothing over."""
        if self.home.holds(self.wheel):
            return None
        for home in filter(None, (self.home, self.former)):
            with contextlib.suppress(EngineError):
                if path := home.installed():
                    found = probe(path, self.environ, self.listener.cancelled)
                    doomed = self.former and self.former.folder.resolve() in found.base.resolve().parents
                    if found.version >= OLDEST and not doomed:
                        return found
        return None

    def _suitable(self, paths: list[Path]) -> list[tuple[Path, Python]]:
        found = {}
        for path in paths:
            try:
                python = probe(path, self.environ, self.listener.cancelled)
                if python.version < OLDEST:
                    raise EngineError(f"It is Python {dotted(python.version)}, and the engine needs {dotted(OLDEST)}.")
                found[python.base.resolve()] = path, python
            except EngineError as error:
                self._failed(path, error)
        return list(found.values())

    def _supply(self) -> list[Path]:
        """Have uv download a Python, which then outlives any upgrade of QGIS."""
        if self.wheels or not (self.index and self.download):
            return []
        try:
            self.listener.progress("Downloading uv, which supplies Python", 0.03)
            program = uv.fetch(*uv.pinned(sys.platform, platform.machine()), self.index, self.download, self._scratch)
            self.listener.progress("Downloading Python", 0.06)
            command: list[str | Path] = [program, *_UV_INSTALL, "--install-dir", self.home.pythons]
            self._online([*command, dotted(NEWEST_PREFERRED)], "It could not supply Python.")
        except (EngineError, OSError) as error:
            self._failed("uv", error)
            why = advice.obstacle(str(error)) or str(error).partition("\n")[0]
            self._no_supply = f"geocr also tried to fetch a Python of its own, with uv. {why}"
            return []
        return uv.supplied(self.home.pythons)

    def _build(self, base: Path, earlier: Path | None) -> Path:
        environment = self.home.new_environment()
        python = environment_python(environment)
        try:
            self.listener.progress("Preparing a private environment", 0.1)
            self.listener.note(f"Trying {base}")
            self._run([base, "-I", "-m", "venv", environment], "It could not make an environment.")
            built = probe(python, self.environ, self.listener.cancelled)
            if built.lacks:
                raise EngineError(f"An environment made from it lacks {' and '.join(built.lacks)}.")
            if earlier:
                self.listener.progress("Taking over the earlier engine's libraries", 0.12)
                libraries.take_over(earlier, built.libraries)
            self._fill(python)
            libraries.trim(built.libraries)
            self.listener.progress("Checking the engine", 0.9)
            self._run([python, "-I", "-c", _SELF_TEST], "The engine was installed with it, but does not start.")
            if self.home.shared:
                self._prepare_for_lab(python, built)
        except BaseException:
            shutil.rmtree(environment, ignore_errors=True)
            raise
        return environment

    def _fill(self, python: Path) -> None:
        """Nothing is compiled here: Python compiles, on first use, the small part that geocr imports."""
        self.listener.progress(_COLLECTING, 0.15)
        command: list[str | Path] = [python, *_PIP_INSTALL, "--no-compile", "--no-warn-script-location", self.wheel]
        if self.wheels:
            command += ["--no-index", "--find-links", self.wheels]
        try:
            self._online(command, "The libraries could not be installed for it.")
        except EngineError as error:
            if re.search(r"No matching distribution|ResolutionImpossible", str(error)):
                raise _LacksWheel(str(error)) from None
            raise

    def _prepare_for_lab(self, python: Path, built: Python) -> None:
        """A lab's users cannot save compiled files, and would otherwise wait for them at every run."""
        self.listener.progress("Compiling the libraries for the lab's users", 0.94)
        own = self.home.pythons.resolve() in built.base.resolve().parents
        folders = [built.libraries, self.home.pythons] if own else [built.libraries]
        run([python, "-I", "-m", "compileall", "-qq", *folders], self.environ, cancelled=self.listener.cancelled)
        if not own:
            self.listener.warning(f"This engine needs {built.base}, so every user and computer must have that too.")

    def _online(self, command: Sequence[str | Path], failure: str) -> None:
        try:
            self._run(command, failure)
        except EngineError as error:
            if not self.authorities or not re.search(advice.UNTRUSTED, str(error), re.IGNORECASE):
                raise
            self.listener.note("Trying again with the certificates that QGIS trusts")
            bundle = self._scratch / "authorities.pem"
            bundle.write_text(self.authorities, encoding="ascii")
            names = ("PIP_CERT", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE")
            self.environ = {**self.environ, **dict.fromkeys(names, str(bundle))}
            self._run(command, failure)

    def _run(self, command: Sequence[str | Path], failure: str) -> None:
        collected = 0

        def show(line: str) -> None:
            nonlocal collected
            self.listener.note(without_login(line))
            if line.startswith("Collecting"):
                collected += 1
                self.listener.progress(_COLLECTING, 0.15 + 0.5 * min(collected / _PACKAGES_EXPECTED, 1))
            elif line.startswith("Installing collected"):
                self.listener.progress("Unpacking the libraries, which can take a few minutes", 0.7)

        finished = run(command, self.environ, show, self.listener.cancelled)
        if finished.status:
            raise EngineError(f"{failure}\n{finished.tail}")

    def _failed(self, what: Path | str, error: Exception) -> None:
        self._failures.append(without_login(f"{what}: {error}".strip()))
        self.listener.note(self._failures[-1].partition("\n")[0])

    def _refusal(self, remedy: str) -> EngineError:
        """The remedy, a blank line, and what became of each attempt."""
        return EngineError("\n\n".join([remedy.strip(), *self._failures]))
