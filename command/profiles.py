"""Finds QGIS's user profiles, and switches the plugin on in one."""

from __future__ import annotations

import configparser
import os
import re
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

from ..errors import UserError

LINES = ("QGIS3", "QGIS4")
WHERE = "QGIS shows it under Settings > User Profiles > Open Active Profile Folder"
SIGNS_OF_A_PROFILE = ("QGIS/QGIS?.ini", "qgis.org/QGIS?.ini", "qgis.db", "python/plugins")


def profile_roots(system: str, environment: Mapping[str, str], home: Path) -> list[Path]:
    """The folders in which a QGIS may keep its profiles. `system` is as in `sys.platform`."""
    if custom := environment.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom, "profiles")]
    if system == "win32":
        bases = [Path(environment.get("APPDATA") or home / "AppData" / "Roaming")]
    elif system == "darwin":
        bases = [home / "Library" / "Application Support"]
    else:
        flatpak = home / ".var" / "app" / "org.qgis.qgis" / "data"
        bases = [Path(environment.get("XDG_DATA_HOME") or home / ".local" / "share"), flatpak]
    return [base / "QGIS" / line / "profiles" for base in bases for line in LINES]


def find_profiles(name: str | None) -> list[Path]:
    """For each QGIS, the profile of that name, or else the one that it starts with."""
    candidates = profile_roots(sys.platform, os.environ, Path.home())
    roots = [root for root in candidates if root.is_dir()]
    if not roots and (name or not os.environ.get("QGIS_CUSTOM_CONFIG_PATH")):
        raise UserError(
            f"There are no QGIS profiles in {' or '.join(map(str, candidates))}. Start QGIS once, "
            f"or give a profile's folder with --folder: {WHERE}."
        )
    if not name:
        return [root / _starting_profile(root) for root in roots or candidates]
    profiles = [path for root in roots for path in root.iterdir() if path.is_dir()]
    if named := [path for path in profiles if path.name == name]:
        return named
    known = ", ".join(sorted({f"'{path.name}'" for path in profiles})) or "none"
    raise UserError(
        f"QGIS has no profile named '{name}'; it has {known}. Give one of those, or a profile's "
        f"folder with --folder: {WHERE}."
    )


def checked_folder(folder: Path) -> Path:
    folder = folder.expanduser().absolute()
    is_unused = not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))
    if not is_unused and not any(any(folder.glob(sign)) for sign in SIGNS_OF_A_PROFILE):
        raise UserError(f"{folder} is not a QGIS profile. Give the folder of one: {WHERE}.")
    return folder


def enable_plugin(profile: Path) -> None:
    files = [file for sign in SIGNS_OF_A_PROFILE[:2] for file in profile.glob(sign)]
    if not files:
        lines = [line for line in LINES if line in profile.parts] or LINES
        maker = "qgis.org" if sys.platform == "darwin" else "QGIS"
        files = [profile / maker / f"{line}.ini" for line in lines]
    for file in map(Path.resolve, files):
        before = file.read_bytes() if file.exists() else b""
        if (after := _enabled(before)) != before:
            _replace(file, after)


def _enabled(settings: bytes) -> bytes:
    """Every other byte stays, since only Qt knows all the escapes of its files."""
    end = b"\r\n" if b"\r\n" in settings else b"\n"
    entry = b"terrakrig=true" + end
    section = re.search(rb"(?m)^(?:\xef\xbb\xbf)?\[PythonPlugins\][ \t]*(?:\r?\n|\Z)", settings)
    if not section:
        return settings + (end if settings else b"") + b"[PythonPlugins]" + end + entry
    head, rest = settings[: section.end()], settings[section.end() :]
    found = re.search(rb"(?m)^\[|^terrakrig[ \t]*=.*\n?", rest)
    if found and found[0] != b"[":
        return head + rest[: found.start()] + entry + rest[found.end() :]
    return head + (b"" if head.endswith(b"\n") else end) + entry + rest


def _replace(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    new = file.with_name(f".{file.name}.{os.getpid()}")
    try:
        new.touch()
        if file.exists():
            shutil.copymode(file, new)  # first, since the settings may hold passwords
        new.write_bytes(content)
        new.replace(file)
    finally:
        new.unlink(missing_ok=True)


def _starting_profile(root: Path) -> str:
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        settings.read(root / "profiles.ini", encoding="utf-8-sig")
    except (configparser.Error, UnicodeError):
        return "default"
    # The policy 1 is "always the default one". Otherwise a newer QGIS opens the last one used.
    is_fixed = settings.get("core", "selectionPolicy", fallback="0") == "1"
    for key in ("defaultProfile",) if is_fixed else ("lastProfile", "defaultProfile"):
        text = settings.get("core", key, fallback="").strip('"')
        name = re.sub(r"\\x([0-9a-f]{1,4})", lambda code: chr(int(code[1], 16)), text)  # Qt 5
        if name and (root / name).is_dir():
            return name
    return "default"
