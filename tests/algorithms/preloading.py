"""Starts the real engine as a fork of a process that has the tool and its compiled loops loaded.

A small job then costs what it costs in process, where a cold start adds two seconds. Run as a
script, this file is that process (`serve`), or the program that the plugin starts in place of
Python (`ask`). A fork takes on the caller's streams, variables and limit on files, first runs any
code in PRELUDE, and dies with the caller.
"""

import json
import os
import resource
import signal
import socket
import sys

PRELUDE = "TERRAKRIG_TEST_PRELUDE"
# What the tools import only once they are at work.
LIBRARIES = """
    netCDF4 scipy.interpolate scipy.ndimage scipy.optimize scipy.spatial scipy.stats sklearn.cluster
    terrakrig.core.geometry.rasterising terrakrig.core.geometry.zonal terrakrig.core.io.shapes
    terrakrig.core.running.conditions terrakrig.core.tools.engine
"""
STREAMS = [0, 1, 2]


def serve(address, plugins, cache):
    import gc
    from contextlib import suppress
    from importlib import import_module
    from pathlib import Path

    sys.path[0] = plugins
    # By the real path, as launch.py does it. Numba keeps the compiled loops under that.
    import_module("terrakrig").__path__[:] = [str(Path(plugins, "terrakrig").resolve())]
    (compilation := import_module("terrakrig.core.running.compilation")).use_cache(Path(cache))
    for name in LIBRARIES.split():
        import_module(name)
    rehearse(Path(address).with_name("rehearsal.tif"))
    loops, loaded = import_module("terrakrig.core.compiled"), set()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.create_server(address, family=socket.AF_UNIX) as server:
        print("ready", flush=True)
        while True:
            with server.accept()[0] as caller:
                streams = socket.recv_fds(caller, 1, len(STREAMS))[1]
                with suppress(ValueError, ConnectionError):  # the caller has been killed already
                    arguments, *conditions = json.loads(caller.makefile().readline())
                    import_module(f"terrakrig.core.tools.{arguments[1]}")
                    for method in loops.PACKAGES & set(compilation.METHODS) - loaded:
                        import_module(f"terrakrig.core.{method}.warmup").compile_loops()
                        loaded.add(method)
                    gc.freeze()
                    if not os.fork():
                        answer(caller, streams, arguments, *conditions)
                for stream in streams:
                    os.close(stream)


def rehearse(path):
    """Loads the drivers, the CRSs and the fonts that nearly every job would load for itself."""
    import numpy as np
    from matplotlib.figure import Figure
    from pyproj import CRS

    from terrakrig.core.feedback import Feedback
    from terrakrig.core.geometry.grid import Grid
    from terrakrig.core.io.rasters.layout import Band, RasterLayout
    from terrakrig.core.io.results import FileResults
    from terrakrig.core.reports.page import Page

    results = FileResults({"OUTPUT": path}, path.parent)
    results.declare("OUTPUT", RasterLayout(Grid(CRS(32632), 0, 0, 2, 2, 2, 2), [Band("one")]))
    results.put_raster("OUTPUT", [np.eye(2)])
    axes = (figure := Figure(layout="constrained")).subplots()
    figure.colorbar(axes.imshow(np.eye(2)), label="$x^2$")
    Page("", {}, [(figure, "")], []).html(Feedback())


def answer(caller, streams, arguments, environment, most_bytes):
    """Runs the caller's script on its streams, and sends the exit code."""
    import fcntl
    import runpy

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    try:
        if engine := os.fork():
            code = os.waitstatus_to_exitcode(os.waitpid(engine, 0)[1])
            caller.send(b"%d" % code, socket.MSG_NOSIGNAL)
            return
        # The kernel kills this process as the caller's end of the socket closes.
        fcntl.fcntl(caller, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(caller, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(caller, fcntl.F_SETFL, os.O_ASYNC)
        for stream, number in zip(streams, STREAMS):
            os.dup2(stream, number)
        sys.argv = arguments
        os.environ.update(environment)
        resource.setrlimit(resource.RLIMIT_FSIZE, most_bytes)
        exec(environment.get(PRELUDE, ""), {})
        runpy.run_path(arguments[0], run_name="__main__")
    finally:
        os._exit(1)


def ask(address, *arguments):
    request = [arguments, dict(os.environ), resource.getrlimit(resource.RLIMIT_FSIZE)]
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], STREAMS)
        server.sendall(json.dumps(request).encode() + b"\n")
        if (code := int(server.recv(16))) < 0:
            os.kill(os.getpid(), -code)
        sys.exit(code)


if __name__ == "__main__":
    {"serve": serve, "ask": ask}[sys.argv[1]](*sys.argv[2:])
