"""Resolves the ranges in algorithms/engine/requirements to the tables in algorithms/engine/locks.

uv resolves the wheels, and micromamba the conda-forge packages. Each platform prefers the versions
of the first one, so that all computers get the same libraries wherever their wheels exist.
"""

from __future__ import annotations

import csv
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomllib
from packaging import tags
from packaging.utils import parse_wheel_filename

from terrakrig.algorithms.engine.bootstrap import locks
from terrakrig.algorithms.engine.bootstrap.locks import BASE, CLUSTER, GPU, PYTHON, SAM, Locked
from terrakrig.algorithms.engine.bootstrap.platforms import (
    APPLE_SILICON,
    INTEL_MAC,
    LINUX,
    LINUX_ARM,
    OWN_PYTHON,
    PLATFORMS,
    WINDOWS,
    Platform,
)

RANGES = locks.FOLDER.with_name("requirements")
TRIPLES = {
    WINDOWS: "x86_64-pc-windows-msvc",
    APPLE_SILICON: "aarch64-apple-darwin",
    INTEL_MAC: "x86_64-apple-darwin",
    LINUX: "x86_64-manylinux_2_28",
    LINUX_ARM: "aarch64-manylinux_2_28",
}
# The newest torch that has been run. Raise these, renew, and run scripts/test full.
TORCH, TORCHVISION = "torch<=2.14.1", "torchvision<=0.29.1"
# The processor build for Linux is not on pip's index, except up to 2.10 for Arm. For Intel and
# AMD it comes from conda-forge. No torch that is safe (2.10 or later) exists for Intel Macs.
EXTRAS = {
    WINDOWS: {SAM: TORCH, GPU: "torch==2.10.0"},
    APPLE_SILICON: {SAM: TORCH},
    INTEL_MAC: {},
    LINUX: {SAM: TORCH, GPU: TORCH},
    LINUX_ARM: {SAM: "torch<2.11", GPU: TORCH},
}
CONDA_TORCH = [f"py{TORCH}[build=cpu_mkl*]", "torchvision[build=cpu*]"]
# What a build from elsewhere replaces.
TORCH_WHEELS = re.compile(r"torch|torchvision|triton|(nvidia|cuda)-.*")
# Only PyTorch's own index has the CUDA build for Windows. Its pages list these checksums. Renew
# them by hand, together with the version in EXTRAS.
WINDOWS_CUDA = [
    (
        "torch-2.10.0+cu128-cp312-cp312-win_amd64.whl",
        2_867_409_626,
        "fbde8f6a9ec8c76979a0d14df21c10b9e5cab6f0d106a73ca73e2179bc597cae",
    ),
    (
        "torchvision-0.25.0+cu128-cp312-cp312-win_amd64.whl",
        9_632_349,
        "068e519838b4a8b32a09521244b170edd8c2ac9eeb6538b7bf492cd70e57ebf5",
    ),
]


def wheel_tags(platform: Platform, python: str) -> list[tags.Tag]:
    """Those that the oldest supported system accepts, the best first."""
    machine = TRIPLES[platform].split("-")[0]
    if platform.is_mac:
        systems = list(tags.mac_platforms(platform.oldest, machine.replace("aarch", "arm")))
    elif platform.is_linux:
        names = [f"_2_{minor}" for minor in range(platform.oldest[1], 4, -1)] + [
            "2014",
            "2010",
            "1",
        ]
        systems = [f"manylinux{name}_{machine}" for name in names]
    else:
        systems = ["win_amd64"]
    version, short = tuple(map(int, python.split("."))), "cp" + python.replace(".", "")
    own = tags.cpython_tags(version, [short], systems)
    return [*own, *tags.compatible_tags(version, short, systems)]


def resolve_wheels(
    platform: Platform,
    python: str,
    sets: Iterable[str],
    constraints: Iterable[str] = (),
    preferences: Iterable[str] = (),
) -> dict[str, dict[str, Any]]:
    """By name, each package that the sets need there, with its `version` and its `wheels`."""
    ranges = [str(RANGES / f"{SAM if name == GPU else name}.txt") for name in sets]
    line = [sys.executable, "-m", "uv", "pip", "compile", *ranges, "--quiet", "--no-config"]
    line += ["--only-binary=:all:", "--python-version", python, "--python", sys.executable]
    line += ["--python-platform", TRIPLES[platform], "--constraints=constraints.txt"]
    environment = {**os.environ, "MACOSX_DEPLOYMENT_TARGET": "{}.{}".format(*platform.oldest)}
    if not platform.is_mac:
        del environment["MACOSX_DEPLOYMENT_TARGET"]
    with tempfile.TemporaryDirectory() as folder:
        pins, result = Path(folder, "pins.txt"), Path(folder, "pylock.toml")
        Path(folder, "constraints.txt").write_text("\n".join(["pip", *constraints]))
        if preferences:  # uv keeps the versions in an earlier output where it can
            pins.write_text("\n".join(preferences))
            subprocess.run([*line, "-o", pins], cwd=folder, env=environment, check=True)
            line += ["--constraints", str(pins)]
        subprocess.run([*line, "-o", result], cwd=folder, env=environment, check=True)
        return {found["name"]: found for found in tomllib.loads(result.read_text())["packages"]}


def wheels_of(package: dict[str, Any]) -> dict[str, tuple[int, str]]:
    """The size and the checksum of each of its wheels, by file name."""
    return {
        wheel.get("name") or wheel["url"].rpartition("/")[2]: (
            wheel["size"],
            wheel["hashes"]["sha256"],
        )
        for wheel in package["wheels"]
    }


def best_wheel(package: dict[str, Any], accepted: list[tags.Tag]) -> tuple[str, int, str]:
    ranks = {tag: -k for k, tag in enumerate(accepted)}
    fitting = []
    for file, (size, sha256) in wheels_of(package).items():
        *_, build, own = parse_wheel_filename(file)
        if own & ranks.keys():
            fitting.append(
                (max(ranks[tag] for tag in own & ranks.keys()), build, file, size, sha256)
            )
    return max(fitting)[2:]


def micromamba(platform: Platform, *arguments: str, **variables: str) -> dict[str, dict[str, Any]]:
    """Runs `micromamba create` for the platform, and returns the packages' records by name."""
    line = ["micromamba", "create", "--yes", "--json", "--platform", platform.name]
    line += ["--override-channels", "--channel", "conda-forge", *arguments]
    system = "OSX" if platform.is_mac else "GLIBC"
    oldest = {f"CONDA_OVERRIDE_{system}": "{}.{}".format(*platform.oldest)}
    environment = {
        **os.environ,
        **oldest,
        **variables,
        "MAMBA_ADD_PIP_AS_PYTHON_DEPENDENCY": "false",
    }
    answer = subprocess.run(line, env=environment, stdout=subprocess.PIPE, check=True).stdout
    return {record["name"]: record for record in json.loads(answer)["actions"]["LINK"]}


def resolve_conda(platform: Platform, specifications: Iterable[str]) -> dict[str, dict[str, Any]]:
    return micromamba(platform, "--dry-run", "--name", "terrakrig-lock", *specifications)


def micromamba_binary(platform: Platform) -> tuple[str, bytes]:
    """The file's name here, and its content. The publisher releases a copy of conda-forge's."""
    with tempfile.TemporaryDirectory() as folder:
        line = ["--no-deps", "--download-only", "--prefix", f"{folder}/unused", "micromamba"]
        found = micromamba(platform, *line, CONDA_PKGS_DIRS=folder)
        # As it is in the package: installing it would write the folder's path into it.
        (program,) = Path(folder).glob("**/bin/micromamba*")
        release = "{version}-{build}".format(**found["micromamba"])
        return f"micromamba-{release}-{platform.name}{program.suffix}", program.read_bytes()


def _needed_by(records: dict[str, dict[str, Any]], names: list[str]) -> set[str]:
    """These and the native libraries below them. Libraries for Python stay wheels."""
    needs = {k: [re.split(r"[ <>=\[]", d)[0] for d in r["depends"]] for k, r in records.items()}
    for name in (found := list(names)):
        for other in needs[name]:
            if other in records and other not in found and "python" not in needs[other]:
                found.append(other)
    return set(found)


def conda_rows(platform: Platform) -> list[Locked]:
    file, content = micromamba_binary(platform)
    rows = [
        Locked(PYTHON, "", locks.MAMBA, file, len(content), hashlib.sha256(content).hexdigest())
    ]
    has_torch = platform == LINUX
    records = resolve_conda(platform, [f"python={OWN_PYTHON}", *CONDA_TORCH * has_torch])
    python = _needed_by(records, ["python"])
    torch = _needed_by(records, ["pytorch", "torchvision"]) - python if has_torch else set()
    for name, members in ((PYTHON, python), (SAM, torch)):
        for record in (records[member] for member in sorted(members)):
            rows.append(Locked(name, "", *(record[k] for k in ("subdir", "fn", "size", "sha256"))))
    return rows


def wheel_rows(platform: Platform, conda: list[Locked], preferred: dict[str, str]) -> list[Locked]:
    """`preferred` gains the versions that this platform is the first to choose."""
    rows: dict[Locked, list[str]] = {}
    for python in platform.pythons:
        held: dict[str, dict[str, Any]] = {}
        # The cluster comes before Segment Anything, so that the packages which they share agree.
        for name, limit in {BASE: "", CLUSTER: "", **EXTRAS[platform]}.items():
            torch = [row for row in conda if row.set == name and row.name == "pytorch"]
            if torch and python != OWN_PYTHON:
                continue
            fixed = [f"{k}=={package['version']}" for k, package in held.items()]
            fixed += [f"torch=={torch[0].version}" if torch else limit, TORCHVISION]
            wishes = [f"{k}=={version}" for k, version in preferred.items()]
            found = resolve_wheels(platform, python, {BASE, name}, fixed, wishes)
            if name == BASE:
                base = set(found)
            if name in (BASE, CLUSTER):
                held.update(found)
            is_replaced = bool(torch) or (platform, name) == (WINDOWS, GPU)
            for k, package in found.items():
                if not TORCH_WHEELS.fullmatch(k):
                    preferred.setdefault(k, package["version"])
                elif is_replaced:
                    continue
                if name == BASE or k not in base:
                    wheel = best_wheel(package, wheel_tags(platform, python))
                    rows.setdefault(Locked(name, "", locks.INDEX, *wheel), []).append(python)
    if platform == WINDOWS:
        rows.update({Locked(GPU, "", locks.PYTORCH, *w): [OWN_PYTHON] for w in WINDOWS_CUDA})
    return [
        row if tuple(pythons) == platform.pythons else row._replace(pythons=" ".join(pythons))
        for row, pythons in rows.items()
    ]


def main() -> None:
    preferred: dict[str, str] = {}
    order = [PYTHON, *locks.MODULES]
    # Linux comes first: its oldest Python sets the versions.
    for platform in sorted(PLATFORMS, key=lambda platform: platform != LINUX):
        rows = (conda := conda_rows(platform)) + wheel_rows(platform, conda, preferred)
        rows.sort(key=lambda row: (order.index(row.set), row.is_wheel, row.file.lower()))
        with (locks.FOLDER / f"{platform.name}.csv").open("w", newline="") as table:
            csv.writer(table, lineterminator="\n").writerows([Locked._fields, *rows])
        lock = locks.Lock(platform)
        sizes = {name: sum(row.size for row in lock.files([name])) for name in order}
        print(platform.name, *(f"{k} {size / 1e6:.0f} MB" for k, size in sizes.items() if size))


if __name__ == "__main__":
    main()
