"""The arguments and the messages of the `terrakrig` command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from ..errors import UserError
from .install import install_plugin
from .profiles import checked_folder, enable_plugin, find_profiles


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        folder = options.folder
        for profile in [checked_folder(folder)] if folder else find_profiles(options.profile):
            installed, kept = install_plugin(profile)
            if kept:
                print(f"Files of the older copy that this version does not have are in {kept}")
            enable_plugin(profile)
            print(f"Terrakrig {__version__} is installed and enabled in {installed}")
    except UserError as error:
        print(f"terrakrig: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        print(
            f"terrakrig: A file could not be used ({error}). Close QGIS, check that the profile "
            "can be written to and that the disk is not full, and run this again.",
            file=sys.stderr,
        )
        return 1
    print("Start QGIS again, and look for Terrakrig in the Processing toolbox.")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("terrakrig", description="Satellite geostatistics for QGIS.")
    parser.add_argument("--version", action="version", version=f"terrakrig {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    install = commands.add_parser(
        "install-plugin",
        help="put the plugin into a QGIS profile, and enable it",
        description="Put the plugin into the profile that QGIS starts with, and enable it. With "
        "both QGIS 3 and QGIS 4, it goes into that of each.",
    )
    where = install.add_mutually_exclusive_group()
    where.add_argument("--profile", metavar="NAME", help="the name of another profile")
    where.add_argument("--folder", type=Path, help="the folder of a profile, made if it is missing")
    return parser
