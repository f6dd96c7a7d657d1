"""The systems for which the engine is locked, and which of them this computer is."""

from __future__ import annotations

import os
import platform
import re
import sys
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from ....errors import UserError

OWN_PYTHON = "3.12"
LINUX_PYTHONS = ("3.11", "3.12", "3.13", "3.14")
OWN_INSTEAD = (
    "Name a Python that has the engine's packages under Settings > Options > Processing > "
    "Providers > Terrakrig, or in TERRAKRIG_PYTHON."
)


class Platform(NamedTuple):
    name: str  # as conda-forge calls it
    title: str
    oldest: tuple[int, int] = (0, 0)  # the release of macOS or glibc that the wheels need
    pythons: tuple[str, ...] = (OWN_PYTHON,)

    @property
    def is_linux(self) -> bool:
        return self.name.startswith("linux")

    @property
    def is_mac(self) -> bool:
        return self.name.startswith("osx")


# The order is that of a dialog's options, so a new one goes last.
WINDOWS, APPLE_SILICON, INTEL_MAC, LINUX, LINUX_ARM = PLATFORMS = (
    Platform("win-64", "Windows"),
    Platform("osx-arm64", "macOS on Apple silicon", (14, 0)),
    Platform("osx-64", "macOS on Intel", (12, 0)),
    Platform("linux-64", "Linux on Intel or AMD", (2, 28), LINUX_PYTHONS),
    Platform("linux-aarch64", "Linux on Arm", (2, 28), LINUX_PYTHONS),
)


@cache
def this_platform() -> Platform:
    """Raises UserError on a system that has no lock."""
    if sys.platform == "win32":
        machine = os.environ.get("PROCESSOR_ARCHITEW6432") or os.environ["PROCESSOR_ARCHITECTURE"]
        return identify("win32", machine, "", "")
    kernel, libc = os.uname(), ""
    with suppress(ValueError, OSError):
        libc = os.confstr("CS_GNU_LIBC_VERSION") or ""
    release = kernel.release if sys.platform == "darwin" else libc
    return identify(sys.platform, platform.machine(), release, kernel.version)


def identify(system: str, machine: str, release: str, kernel: str) -> Platform:
    """`release` is Darwin's or glibc's, and `kernel` is what `uname -v` prints."""
    numbers = [int(number) for number in re.findall(r"\d+", release)] + [0, 0]
    found, version, machine = None, (numbers[0], numbers[1]), machine.lower()
    if system == "win32" and machine in ("amd64", "arm64"):  # Windows on Arm emulates x64
        found = WINDOWS
    elif system == "darwin":
        # An Intel build of QGIS on Apple silicon is told that the machine is Intel, and that
        # macOS is 10.16. The kernel tells the truth: Darwin 21 to 24 are macOS 12 to 15.
        found = APPLE_SILICON if "arm64" in f"{machine} {kernel.lower()}" else INTEL_MAC
        version = (numbers[0] - 9, 0)
    elif system == "linux":
        found = {"x86_64": LINUX, "aarch64": LINUX_ARM}.get(machine)
    if found is None:
        raise UserError(f"The engine is not made for {system} on {machine}. {OWN_INSTEAD}")
    if version < found.oldest:
        needed = "macOS {}" if found.is_mac else "glibc {}.{}"
        raise UserError(
            f"On {found.title} the engine needs {needed.format(*found.oldest)} or later, and this "
            f"system is older. Update it, or bring your own Python. {OWN_INSTEAD}"
        )
    return found
