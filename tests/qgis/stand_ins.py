"""Shell scripts that stand in for Python and uv, and a package index on loopback."""

import io
import threading
import zipfile
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


@dataclass
class Heard:
    cancel_after: str | None = None
    steps: list = field(default_factory=list)
    notes: list = field(default_factory=list)
    warnings: list = field(default_factory=list)

    def progress(self, step, fraction):
        self.steps.append((step, fraction))

    def note(self, text):
        self.notes.append(text)

    def warning(self, text):
        self.warnings.append(text)

    def cancelled(self):
        return self.cancel_after in self.notes


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def fake_python(path, version="3, 12", pip="true", lacks="[]", venv="true", self_test="true"):
    """It makes an "environment" by copying itself, and only there does it lack `lacks`. The rest is shell code."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return script(
        path,
        f"""LIB="${{0%/*/*}}/lib"; BASE="$0"; LACKS='[]'
        if [ -f "$0.base" ]; then BASE=$(cat "$0.base"); LACKS='{lacks}'; fi
        case "$*" in
        *purelib*) echo "[[{version}], $LACKS, \\"$BASE\\", \\"$LIB\\"]";;
        *" venv "*) {venv}; mkdir "$4/bin" "$4/lib"; cp "$0" "$4/bin/python"; echo "$0" >"$4/bin/python.base";;
        *" pip "*) {pip};;
        *rasterio*) {self_test};;
        esac""",
    )


def base_of(python):
    """The stand-in that an environment was made from."""
    return python.with_suffix(".base").read_text().strip()


def uv_wheel(python, first="true"):
    """A wheel whose uv runs the shell code `first`, then supplies a copy of `python`."""
    body = f"""#!/bin/sh
        {first}
        while [ "$1" != --install-dir ]; do shift; done
        mkdir -p "$2/cpython-$3.1-any/bin"; cp {python} "$2/cpython-$3.1-any/bin/python3"
        """
    with zipfile.ZipFile(content := io.BytesIO(), "w") as wheel:
        wheel.writestr("uv-1.data/scripts/uv", body)
    return content.getvalue()


@contextmanager
def serving(files):
    """Serves bytes, a status or a redirection by path, directly or as a proxy. `asked` has targets and headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append((self.path, self.headers))
            answer = files.get(urlsplit(self.path).path, 404)
            if isinstance(answer, int):
                return self.send_error(answer)
            if isinstance(answer, str):
                self.send_response(302)
                self.send_header("Location", answer)
                return self.end_headers()
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.send_header("Content-Length", str(len(answer)))
            self.end_headers()
            self.wfile.write(answer)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.index = [], f"http://127.0.0.1:{server.server_port}/simple"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def index_of(name, content):
    """The files of an index that offers one wheel of uv among others."""
    page = f'<a href="../../files/uv-0.1.0-py3-none-any.whl">old</a><a href="../../files/{name}#sha256=0">uv</a>'
    return {"/simple/uv/": page.encode(), f"/files/{name}": content}
