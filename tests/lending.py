"""Lends the loops that the scratch engine has compiled to another copy of the package."""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path

USE_CACHE = """
import sys, terrakrig.core.running.compilation as c
print(c.use_cache(c.Path(sys.argv[1])))
"""


def cache_of(home, plugins):
    """The folder that the engine under `home` uses, less its outdated loops."""
    line = [home / "engine" / "bin" / "python", "-c", USE_CACHE, home / "compiled"]
    return Path(subprocess.check_output(line, cwd=plugins, text=True).strip())


def depth(folder):
    return len(folder.parts)


def lend(package, cache):
    """That saves minutes. Numba compiles again whatever does not fit the copy's sources."""
    engine = Path(os.environ.get("TERRAKRIG_ENGINE", "none"))
    if not (engine / "installed.json").exists():
        return
    plugins = Path(os.environ["TERRAKRIG_SCRATCH"], "plugins")
    for loops in cache_of(engine.parent, plugins).glob("*_*/"):
        name = loops.name.rpartition("_")[0]
        source = min(package.glob(f"core/**/{name}/"), default=package / "core", key=depth)
        own = cache / f"{name}_{hashlib.sha1(bytes(source)).hexdigest()}"  # as Numba names it
        if not own.exists():
            shutil.copytree(loops, own)
