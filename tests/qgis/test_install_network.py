"""The installer inside QGIS, against a proxy and an index on loopback."""

import base64
import platform
import socket
import subprocess
import sys

from qgis_plugin.geocr_qgis.engine import uv
from qgis_plugin.package import PLUGIN
from tests.qgis.profile import Profile
from tests.qgis.stand_ins import index_of, serving

STALLED = """
import sys
from qgis.core import QgsApplication
from geocr_qgis.network import download
application = QgsApplication([], False)
download(sys.argv[1], iter([False, False, True]).__next__)
"""


def test_uv_and_pip_go_through_the_proxy_of_qgis_and_a_false_uv_is_refused(needs_qgis, plugin_zip, tmp_path):
    name, _ = uv.pinned(sys.platform, platform.machine())
    files = index_of(name, b"not uv")
    with serving(files | {"/simple/uv/": "/moved/uv/", "/moved/uv/": files["/simple/uv/"]}) as proxy:
        settings = "[proxy]\nproxyEnabled=true\nproxyType=HttpProxy\nproxyHost=127.0.0.1\n"
        settings += f"proxyPort={proxy.server_port}\nproxyUser=student\nproxyPassword=p@ss:word\n"
        profile = Profile(tmp_path, settings)
        profile.add_plugin(plugin_zip)
        failed = profile.process("run", "geocr:install-engine", PIP_INDEX_URL=proxy.index, PIP_RETRIES="0")
    targets = [target for target, _ in proxy.asked]  # A request by way of a proxy names the whole address.
    assert targets[:3] == [proxy.index.replace("simple", to) for to in ("simple/uv/", "moved/uv/", f"files/{name}")]
    assert "QGIS" in proxy.asked[2][1]["User-Agent"] and proxy.asked[-1][1]["User-Agent"].startswith("pip")
    assert proxy.asked[-1][1]["Proxy-Authorization"] == "Basic " + base64.b64encode(b"student:p@ss:word").decode()
    assert not any("geocr" in target for target in targets)
    assert failed.returncode != 0 and "SHA-256 is wrong" in failed.stderr
    assert "word" not in failed.stdout + failed.stderr
    assert {path.name for path in (tmp_path / ".local/share/geocr/engine").iterdir()} <= {"downloads"}


def test_a_stalled_download_can_be_cancelled(needs_qgis, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        command = ["/usr/bin/python3", "-B", "-c", STALLED, f"http://127.0.0.1:{silent.getsockname()[1]}/"]
        environ = Profile(tmp_path).environ | {"QT_QPA_PLATFORM": "offscreen"}
        ended = subprocess.run(command, env=environ, cwd=PLUGIN.parent, capture_output=True, text=True, timeout=50)
    assert "processes.Cancelled" in ended.stderr
