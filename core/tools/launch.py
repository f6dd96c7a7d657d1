"""The engine's start: run as a script, it imports the plugin's folder as `terrakrig`."""

import importlib
import importlib.util
import sys
from pathlib import Path

if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]
    spec = importlib.util.spec_from_file_location("terrakrig", here.parents[1] / "__init__.py")
    if spec is None or spec.loader is None:
        sys.exit("The Terrakrig plugin folder is incomplete. Install the plugin again.")
    sys.modules["terrakrig"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["terrakrig"])
    importlib.import_module("terrakrig.core.tools.engine").main(sys.argv[1], Path(sys.argv[2]))
