"""A Windows under Wine, whose user has letters in the name that no one code page holds."""

import os
import shlex
import shutil
import subprocess
import time
from pathlib import Path

import mirror
from harness import ROOT

from terrakrig.algorithms.engine.bootstrap import locks
from terrakrig.algorithms.engine.bootstrap.platforms import WINDOWS
from terrakrig.command.contents import plugin_files

FOLDER, USER = mirror.SCRATCH / "wine", "Zoë Иванова 林"
HOST = FOLDER / "host" / "prefix"  # a Python that stands for the one inside QGIS
STANDALONE = ROOT / "tests" / "standalone"
LOCK = locks.Lock(WINDOWS)
# Wine's own copies of these lack functions. Microsoft's come with the locked Python.
RUNTIME = ("ucrtbase", "msvcp140*", "vcruntime140*", "vcomp140", "concrt140")


def windows_path(path):
    path, drive = Path(path), FOLDER / "prefix" / "drive_c"
    text = f"C:/{path.relative_to(drive)}" if path.is_relative_to(drive) else f"Z:{path}"
    return text.replace("/", "\\")


class Windows:
    def __init__(self):
        self.user = FOLDER / "prefix" / "drive_c" / "users" / USER
        self.temporary = self.user / "AppData" / "Local" / "Temp"
        if not (HOST / "python.exe").exists():
            packages = [mirror.specification(r) for r in LOCK.files([locks.PYTHON]) if r.is_conda]
            mirror.micromamba(WINDOWS, HOST.parent, packages)
        runtime = [file for name in RUNTIME for file in HOST.glob(f"{name}.dll")]
        # Windows ignores the copies of its API sets that come with Python, and Wine must too.
        # Its WMI would hang Python, and without the last three it would ask for downloads.
        api_sets = ",".join(file.stem for file in HOST.glob("api-ms-win-*.dll"))
        overrides = f"{','.join(file.stem for file in runtime)}=n,b;{api_sets}=b"
        self.variables = {
            "WINEPREFIX": str(FOLDER / "prefix"),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": f"{overrides};_wmi.pyd,winedbg.exe,mscoree,mshtml=",
            "LC_ALL": "C.UTF-8",
            "DISPLAY": "",
            "USER_TEMP": windows_path(self.temporary),
            "PYTHONUTF8": "1",
            "KMP_AFFINITY": "disabled",  # torch's OpenMP would ask for what Wine cannot tell
        }
        if not self.temporary.exists():
            self._call("wine", "winecfg", "-v", "win10")
            self._call("wineserver", "--wait")
            for file in runtime:
                shutil.copy(file, FOLDER / "prefix" / "drive_c" / "windows" / "system32")
            self.temporary.mkdir(parents=True)
        self._call("wineserver", "--persistent")
        self._call("wine", "wineboot")  # or its services would hold the first program's pipes

    def close(self):
        self._call("wineserver", "--kill")

    def profile(self, name):
        """One with the plugin as it is in the checkout."""
        profile = self.user / "AppData" / "Roaming" / "QGIS" / "QGIS3" / "profiles" / name
        for file in plugin_files():
            target = profile / "python" / "plugins" / "terrakrig" / file
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / file, target)
        return profile

    def start(self, profile, *arguments, python=HOST / "python.exe", script="as_qgis", **more):
        line = ["wine", python, STANDALONE / f"{script}.py", *arguments]
        line = [windows_path(word) if isinstance(word, Path) else word for word in line]
        environment = {**self._environment(), "PROFILE": windows_path(profile), **more}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen(line, env=environment, encoding="utf-8", errors="replace", **pipes)

    def run(self, *arguments, **more):
        """What it prints, once it has ended well."""
        with self.start(*arguments, **more) as program:
            said = program.communicate(timeout=1500)[0]
        assert program.returncode == 0, said
        return said

    def as_python(self, profile):
        """A program for TERRAKRIG_PYTHON, through which QGIS here runs jobs in that engine."""
        variables = {**self.variables, "PROFILE": windows_path(profile)}
        # With a padded heap, Wine now and then finds an address taken that it needs.
        line = [
            "env",
            "--unset=MALLOC_TOP_PAD_",
            *(f"{name}={value}" for name, value in variables.items()),
            "wine",
        ]
        line += map(windows_path, (HOST / "python.exe", STANDALONE / "as_qgis.py"))
        (program := profile / "relay").write_text(
            f'#!/bin/sh\nexec {shlex.join(line)} relay "$@"\n'
        )
        program.chmod(0o755)
        return str(program)

    def _environment(self):
        own = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "TERRAKRIG_P"))}
        return {**own, **self.variables}

    def _call(self, *line):
        nowhere = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        subprocess.run(line, env=self._environment(), **nowhere)


def programs(word):
    """The ids of the Windows programs that have the word in their command line."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            line = (folder / "cmdline").read_bytes()
        except OSError:
            continue
        found += [int(folder.name)] * (line[1:3] == b":\\" and word.encode() in line)
    return found


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
