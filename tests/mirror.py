"""The engine's real files, and a server on loopback that stands where their publishers do.

The files come through pip and micromamba themselves. As a script, this gathers those of this
computer with the extras named, and prints their folder.
"""

import fcntl
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from terrakrig.algorithms.engine.bootstrap import locks
from terrakrig.algorithms.engine.bootstrap.platforms import OWN_PYTHON, this_platform

SCRATCH = Path(os.environ["TERRAKRIG_SCRATCH"])
FOLDER = SCRATCH / "mirror"


def micromamba(platform, folder, specifications, *options):
    """Installs exactly these packages in `folder`/prefix, by way of `folder`/pkgs."""
    line = ["micromamba", "create", "--yes", "--quiet", "--no-deps", "--platform", platform.name]
    line += ["--override-channels", "--channel", "conda-forge", "--prefix", f"{folder}/prefix"]
    own = {"CONDA_PKGS_DIRS": f"{folder}/pkgs", "MAMBA_REGISTER_ENVS": "false"}
    own.update({"CONDA_OVERRIDE_OSX": "{}.{}".format(*platform.oldest)} if platform.is_mac else {})
    line += [*options, *specifications]
    subprocess.run(line, env={**os.environ, **own}, stdout=sys.stderr, check=True)
    return Path(folder, "prefix")


def specification(row):
    if row.source == locks.MAMBA:
        return "=".join(row.file.split("-")[:3])
    return "=".join(row.conda_stem.rsplit("-", 2))


def gather(platform, rows, python=OWN_PYTHON):
    """Brings the files that the folder lacks, and returns the folder."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    with (SCRATCH / f"mirror-{platform.name}.lock").open("w") as claim:
        fcntl.flock(claim, fcntl.LOCK_EX)
        missing = [row for row in rows if not (FOLDER / row.file).exists()]
        with tempfile.TemporaryDirectory(dir=SCRATCH) as work:
            if wheels := [row for row in missing if row.is_wheel]:
                _pip_download(wheels, python, Path(work))
            if packages := [specification(row) for row in missing if row.is_conda]:
                micromamba(platform, work, packages, "--download-only")
            for row in (row for row in missing if row.source == locks.MAMBA):
                own = Path(work, f"{row.file}.d")
                micromamba(platform, own, [specification(row)], "--download-only")
                shutil.copy(next(own.glob("pkgs/**/bin/micromamba*")), f"{work}/{row.file}")
            found = {path.name: path for path in Path(work).rglob("*")} if missing else {}
            for row in missing:
                found[row.file].replace(FOLDER / row.file)
    return FOLDER


def _pip_download(wheels, python, folder):
    (listing := folder / "wheels.txt").write_text("\n".join(row.requirement for row in wheels))
    systems = {tag for row in wheels for tag in row.wheel_systems}
    line = [SCRATCH / "tools/bin/python", "-m", "pip", "download", "--quiet", "--no-deps"]
    line += [f"--python-version={python}", *(f"--platform={tag}" for tag in systems)]
    done = subprocess.run([*line, "-r", listing, "--dest", folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


class Publisher(BaseHTTPRequestHandler):
    """Serves micromamba's releases, conda-forge, PyTorch's wheels and an index, and is a proxy too.

    The server's `faults` maps a part of a path to "cut", "wrong" or an HTTP status. Its `requests`
    has the path, the headers and whether it was asked as a proxy.
    """

    def do_GET(self):
        path, server = unquote(urlsplit(self.path).path), self.server
        server.requests.append((path, self.headers, self.path.startswith("http")))
        fault = next((fault for part, fault in server.faults.items() if part in path), None)
        if server.login and self.headers["Proxy-Authorization"] != server.login:
            return self._answer(407, b"", {"Proxy-Authenticate": 'Basic realm="office"'})
        if isinstance(fault, int):
            return self._answer(fault, b"<html>An error</html>")
        if found := re.fullmatch(r"/releases/(.+)/micromamba-(.+)", path):  # which GitHub redirects
            name = f"micromamba-{found[1]}-{found[2]}{'.exe' * ('win' in found[2])}"
            return self._answer(302, b"", {"Location": f"/files/{name}"})
        if found := re.fullmatch(r"/simple/(.+)/", path):
            own = [f.name for f in server.folder.glob("*.whl")]
            own = [f for f in own if locks.canonical(f.split("-")[0]) == found[1]]
            page = "".join(f'<a href="../../files/{quote(f)}">{f}</a>' for f in own)
            return self._answer(200, page.encode(), {"Content-Type": "text/html"})
        if not (file := server.folder / path.rpartition("/")[2]).is_file():
            return self._answer(404, b"")
        content = file.read_bytes()
        content = content[:-1] + bytes([content[-1] ^ 1]) if fault == "wrong" else content
        asked = re.fullmatch(r"bytes=(\d+)-", self.headers["Range"] or "")
        start = int(asked[1]) if asked and server.continues else 0
        part = (
            {"Content-Range": f"bytes {start}-{len(content) - 1}/{len(content)}"} if start else {}
        )
        return self._answer(206 if start else 200, content[start:], part, fault == "cut")

    def _answer(self, status, content, headers=(), is_cut=False):
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        with suppress(OSError):  # the client has been cancelled
            self.wfile.write(content[: len(content) // 2] if is_cut else content)

    def log_message(self, *message):
        pass


def variables(address):
    """Those that send every download of the set-up to that server, and none anywhere else."""
    return {
        "TERRAKRIG_MICROMAMBA_MIRROR": f"{address}/releases",
        "TERRAKRIG_PYTORCH_MIRROR": f"{address}/pytorch",
        "MAMBA_CHANNEL_ALIAS": address,
        "PIP_INDEX_URL": f"{address}/simple",
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_FIND_LINKS": "",
        "PIP_EXTRA_INDEX_URL": "",
        "PIP_NO_CACHE_DIR": "1",
    }


@contextmanager
def serving(folder=FOLDER):
    with ThreadingHTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.folder, server.faults, server.requests = folder, {}, []
        server.login, server.continues = None, True
        server.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


if __name__ == "__main__":
    lock = locks.Lock(this_platform())
    print(gather(lock.platform, lock.files([locks.PYTHON, *lock.sets_for(sys.argv[1:])])))
