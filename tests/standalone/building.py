"""Runs the plugin's set-up without QGIS: `building.py HOME [EXTRA ...]`. It compiles nothing.

Python's urllib takes the place of QGIS's network manager. TERRAKRIG_ENGINE_FILES names a folder of
files, and otherwise the variables of `mirror.variables` must name a server.
"""

import os
import sys
from pathlib import Path
from urllib.request import urlopen

from terrakrig.algorithms.engine.bootstrap.folder import EngineFolder
from terrakrig.algorithms.engine.bootstrap.installer import set_up
from terrakrig.algorithms.engine.bootstrap.workshop import Connection
from terrakrig.algorithms.engine.downloading import Block, DownloadFault
from terrakrig.errors import UserError


class Console:
    """It is cancelled once the file that CANCEL_FILE names exists."""

    def isCanceled(self):
        return os.path.exists(os.environ.get("CANCEL_FILE", ""))

    def pushInfo(self, text):
        print(text, flush=True)

    pushWarning = pushConsoleInfo = pushInfo

    def setProgress(self, percent):
        pass


def transport(address, offset, feedback):
    assert address.startswith("http://127.0.0.1:"), address
    try:
        with urlopen(address) as reply:
            yield Block(0, reply.read())
    except OSError as error:
        raise DownloadFault(str(error)) from error


def build(home, *extras):
    files = os.environ.get("TERRAKRIG_ENGINE_FILES")
    connection = Connection(transport, lambda _: {}, os.environ.get("TERRAKRIG_MICROMAMBA_MIRROR"))
    try:
        set_up(EngineFolder(Path(home)), extras, connection, Console(), files and Path(files))
    except UserError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    build(*sys.argv[1:])
