"""`terrakrig install-plugin`, on profiles in a home folder of its own."""

import os
import resource
import signal
import subprocess
from pathlib import Path

import pytest

from terrakrig.command.main import main
from terrakrig.command.profiles import profile_roots

PLUGIN = "python/plugins/terrakrig"
SETTINGS = b"[Old]\nname=caf\xe9 100%%\\x0\n\n[PythonPlugins]\n%b\n[UI]\nterrakrig=wide\n"


@pytest.fixture
def roots(tmp_path, monkeypatch):
    """Those of QGIS 3 and QGIS 4."""
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("XDG_DATA_HOME", "QGIS_CUSTOM_CONFIG_PATH"):
        monkeypatch.delenv(name, raising=False)
    return [tmp_path / ".local/share/QGIS" / line / "profiles" for line in ("QGIS3", "QGIS4")]


@pytest.fixture
def profile(roots):
    put(roots[0] / "default/QGIS/QGIS3.ini", SETTINGS % b"")
    return roots[0] / "default"


def put(path, content=b""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def install(*arguments):
    return main(["install-plugin", *map(str, arguments)])


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_qgis_loads_what_was_installed(tmp_path, monkeypatch):
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path / "new é"))
    assert install() == 0
    program = Path(os.environ["QGIS_PROCESS"])
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "PATH": str(program.parent)}
    listed = subprocess.check_output([program, "list"], env=environment, cwd=tmp_path, text=True)
    assert "terrakrig:blockkriging" in listed


@pytest.mark.parametrize(
    ("system", "environment", "base"),
    [
        ("win32", {"APPDATA": "/roaming"}, "/roaming"),
        ("darwin", {}, "/home/Library/Application Support"),
        ("linux", {"XDG_DATA_HOME": "/data"}, "/data"),
    ],
)
def test_each_system_has_its_place(system, environment, base):
    expected = [Path(base, "QGIS", line, "profiles") for line in ("QGIS3", "QGIS4")]
    assert profile_roots(system, environment, Path("/home"))[:2] == expected


@pytest.mark.parametrize(
    ("core", "expected"),
    [
        (b"", "default"),
        (b"defaultProfile=caf\\xe9", "café"),
        (b"defaultProfile=default\nlastProfile=work", "work"),
        (b"defaultProfile=default\nlastProfile=work\nselectionPolicy=1", "default"),
        (b"lastProfile=deleted", "default"),
    ],
)
def test_each_qgis_gets_it_in_the_profile_that_it_starts_with(roots, core, expected):
    for name in ("default", "café", "work"):
        (roots[0] / name).mkdir(parents=True)
    put(roots[0] / "profiles.ini", b"[core]\n" + core)
    (roots[1] / "default").mkdir(parents=True)
    assert install() == 0
    assert list(roots[0].glob(f"*/{PLUGIN}")) == [roots[0] / expected / PLUGIN]
    assert b"terrakrig=true" in (roots[1] / "default/QGIS/QGIS4.ini").read_bytes()


def test_a_profile_can_be_named(roots, profile, capsys):
    (roots[0] / "work").mkdir()
    assert install("--profile", "play") == 1 and "'default', 'work'" in capsys.readouterr().err
    assert install("--profile", "work") == 0
    assert list(roots[0].glob(f"*/{PLUGIN}")) == [roots[0] / "work" / PLUGIN]


@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (SETTINGS % b"other=true\n", SETTINGS % b"terrakrig=true\nother=true\n"),
        (SETTINGS % b"a=true\nterrakrig=false\n", SETTINGS % b"a=true\nterrakrig=true\n"),
        (b"[UI]\na=1", b"[UI]\na=1\n[PythonPlugins]\nterrakrig=true\n"),
    ],
)
def test_every_other_setting_stays(profile, before, after, end):
    put(file := profile / "QGIS/QGIS3.ini", before.replace(b"\n", end))
    file.chmod(0o600)
    assert install() == 0
    assert file.read_bytes() == after.replace(b"\n", end) and file.stat().st_mode & 0o777 == 0o600


def test_an_older_copy_is_replaced_and_nothing_is_lost(profile, capsys):
    put(profile / "terrakrig/engine/installed.json", b"the engine")
    put(profile / "python/plugins/other/__init__.py", b"another plugin")
    assert install() == 0
    fresh = contents(profile)
    for name in ("jobs/inputs.py", "algorithms/retired.py", "notes.txt", "__pycache__/jobs.pyc"):
        put(profile / PLUGIN / name, b"older")
    assert install() == 0
    (kept,) = profile.glob("terrakrig/kept-*")
    assert str(kept) in capsys.readouterr().out
    moved = {
        kept.relative_to(profile) / n: b"older" for n in ("algorithms/retired.py", "notes.txt")
    }
    assert contents(profile) == {**fresh, **moved}
    assert fresh[Path("terrakrig/engine/installed.json")] == b"the engine"


def test_a_full_disk_leaves_the_older_copy_whole(profile, capsys):
    put(profile / PLUGIN / "metadata.txt", b"[general]\nname=Terrakrig\n")
    before, limits = contents(profile), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        status = install()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert status == 1 and "disk is not full" in capsys.readouterr().err
    assert contents(profile) == before


@pytest.mark.parametrize("kind", ["link", "checkout", "stranger"])
def test_what_is_not_an_installed_copy_is_left_alone(profile, tmp_path, capsys, kind):
    folder = tmp_path / "elsewhere" if kind == "link" else profile / PLUGIN
    put(folder / "metadata.txt", b"name=Other" if kind == "stranger" else b"name=Terrakrig")
    if kind == "link":
        (profile / PLUGIN).parent.mkdir(parents=True)
        (profile / PLUGIN).symlink_to(folder)
    elif kind == "checkout":
        put(folder / ".git/HEAD")
    before = contents(tmp_path)
    assert install() == 1 and "Move it away" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_without_a_profile_the_remedy_is_named(roots, tmp_path, capsys):
    put(tmp_path / "thesis.txt")
    assert install() == 1 and "Start QGIS once" in capsys.readouterr().err
    assert install("--folder", tmp_path) == 1 and "not a QGIS profile" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]
