"""Runs under Wine, in the place of QGIS's process: `as_qgis.py ACTION ARGUMENT ...`.

It imports the plugin from the profile that PROFILE names, and calls its code that needs no QGIS.
"""

import json
import os
import re
import runpy
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

PROFILE = Path(os.environ["PROFILE"])
sys.path.insert(0, str(PROFILE / "python" / "plugins"))
os.environ["TEMP"] = os.environ["TMP"] = os.environ["USER_TEMP"]  # Wine sets its own

from terrakrig.algorithms.engine import diagnosis, process  # noqa: E402
from terrakrig.algorithms.engine.bootstrap.folder import EngineFolder  # noqa: E402
from terrakrig.algorithms.exchange.staging import Staging  # noqa: E402
from terrakrig.errors import UserError  # noqa: E402
from terrakrig.system.paths import MAX_PATH  # noqa: E402

building = runpy.run_path(str(Path(__file__).with_name("building.py")))
ENGINE, CONSOLE = EngineFolder(PROFILE / "terrakrig"), building["Console"]()
LAUNCHER = PROFILE / "python" / "plugins" / "terrakrig" / "core" / "tools" / "launch.py"


def build(*extras):
    building["build"](ENGINE.home, *extras)


def _on_windows(value):
    """Wine shows the whole of Linux as drive Z."""
    if isinstance(value, dict):
        return {key: _on_windows(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_on_windows, value))
    if not isinstance(value, str):
        return value
    return re.sub(r'(^|(?<=^NETCDF:"))/[^"]*', lambda path: str(Path(f"Z:{path[0]}")), value)


def relay(_launcher, tool, _cache):
    """Passes a job from QGIS on Linux to the Windows engine, and the answers back."""
    line = [ENGINE.python, LAUNCHER, tool, ENGINE.compiled]
    child = process.Child(line, process.clean_environment(ENGINE.python))

    def pass_on():
        child.tell(json.dumps(_on_windows(json.loads(sys.stdin.buffer.readline() or "{}"))))
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=pass_on, daemon=True).start()
    for answer in child.lines(CONSOLE):
        if answer.startswith('["journal"'):
            answer = json.dumps(["journal", Path(json.loads(answer)[1]).as_posix()[2:]])
        print(answer, flush=True)
    print(*child.complaints, sep="\n", file=sys.stderr, flush=True)
    os._exit(child.wait())


def virtual(folder):
    import venv

    venv.create(folder)


def diagnose():
    """Prints what a job would say of an engine that does not start."""
    outcome = process.run(
        [ENGINE.python, LAUNCHER, "prepare.setupengine", ENGINE.compiled], CONSOLE
    )
    print(outcome.code, diagnosis.cause_of_death(ENGINE.python, True, False, *outcome[::2]))


def start(*command):
    """Runs a program as the engine is run, until it is cancelled. This process lives on."""
    try:
        process.run(command, CONSOLE)
    except UserError as error:
        print(error, flush=True)
    time.sleep(600)


def hold(file):
    with open(file, "rb"):
        print("held", flush=True)
        sys.stdin.readline()


def publish(folder, loaded=""):
    """Writes map.tif and sd.tif, pausing after the check. This process has `loaded` open."""
    handles = [open(Path(folder, loaded), "rb")] if loaded else []  # noqa: SIM115

    @contextmanager
    def release(files):
        own = [handle for handle in handles if Path(handle.name) in files]
        for handle in own:
            handle.close()
            handles.remove(handle)
        yield
        handles.extend(open(handle.name, "rb") for handle in own)  # noqa: SIM115

    def refuse_long_paths(event, arguments):
        """As Windows does, and Wine does not."""
        for path in map(str, arguments[:2] if re.match(r"open|os\.|shutil\.", event) else ()):
            if len(path) > MAX_PATH - 12 * (event == "os.mkdir") and path[1] == ":":
                raise SystemExit(f"{event} was given a path of {len(path)} characters")

    sys.addaudithook(refuse_long_paths)
    staging = Staging(release, lambda style: True)
    try:
        files = [staging.stage_for(Path(folder), name) for name in ("map.tif", "sd.tif")]
        for file in files:
            staging.require_free(Path(folder, file.name))
            file.write_text("new")
        print("working", flush=True)
        sys.stdin.readline()
        staging.publish()
        print("published", *(handle.read().decode() for handle in handles))
    except UserError as error:
        print(error)
    finally:
        staging.discard()


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
