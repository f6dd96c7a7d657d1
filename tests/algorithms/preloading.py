"""Starts the real engine from a process that has already imported its third-party libraries.

That saves most of a second in each of a thousand runs. Run as a script, this file is that process
(`serve`), or the program that the plugin starts in place of Python (`ask`).
"""

import json
import os
import socket
import sys
from contextlib import suppress

LIBRARIES = """
    jinja2 matplotlib.backends.backend_agg matplotlib.figure netCDF4 numba pyproj rasterio.features
    rasterio.warp scipy.interpolate scipy.ndimage scipy.optimize scipy.spatial
"""
STREAMS = [0, 1, 2]


def serve(address, plugins, cache):
    import gc
    import importlib
    import signal
    from pathlib import Path

    sys.path[0] = plugins
    importlib.import_module("terrakrig.core.running.compilation").use_cache(Path(cache))
    for name in [name for name in sys.modules if name.startswith("terrakrig")]:
        del sys.modules[name]
    del sys.path[0]
    for name in LIBRARIES.split():
        importlib.import_module(name)
    sys.modules["numba"].core.registry.cpu_target.target_context.refresh()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.create_server(address, family=socket.AF_UNIX) as server:
        print("ready", flush=True)
        while True:
            with server.accept()[0] as caller:
                if not os.fork():
                    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                    answer(caller)


def answer(caller):
    """Runs the caller's script on its streams, and sends the exit code."""
    import runpy

    streams = socket.recv_fds(caller, 1, len(STREAMS))[1]
    sys.argv, environment = json.loads(caller.makefile().readline())
    if engine := os.fork():
        code = os.waitstatus_to_exitcode(os.waitpid(engine, 0)[1])
        with suppress(OSError):  # the caller has been killed
            caller.send(b"%d" % code, socket.MSG_NOSIGNAL)
        os._exit(0)
    for stream, number in zip(streams, STREAMS):
        os.dup2(stream, number)
    os.environ.update(environment)
    runpy.run_path(sys.argv[0], run_name="__main__")
    os._exit(0)


def ask(address, *arguments):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], STREAMS)
        server.sendall(json.dumps([arguments, dict(os.environ)]).encode() + b"\n")
        sys.exit(int(server.recv(16)))


if __name__ == "__main__":
    {"serve": serve, "ask": ask}[sys.argv[1]](*sys.argv[2:])
