"""The few calls of Windows that Python does not wrap. Use them only where `IS_WINDOWS`."""

from __future__ import annotations

import ctypes
import struct
import sys
from ctypes import c_int, c_uint32, c_void_p, c_wchar_p
from functools import cache
from typing import Any

IS_WINDOWS = sys.platform == "win32"
CREATE_SUSPENDED, CREATE_NO_WINDOW = 0x4, 0x0800_0000
_DELETE, _SHARE_ALL, _OPEN_EXISTING, _SHARING_VIOLATION = 0x1_0000, 0x7, 3, 32
_TERMINATE_SET_QUOTA_AND_RESUME = 0x1 | 0x100 | 0x800
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000
_INVALID_HANDLE = c_void_p(-1).value
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result's type, then those of the arguments
    "AssignProcessToJobObject": (c_int, c_void_p, c_void_p),
    "CloseHandle": (c_int, c_void_p),
    "CreateFileW": (c_void_p, c_wchar_p, *[c_uint32] * 2, c_void_p, *[c_uint32] * 2, c_void_p),
    "CreateJobObjectW": (c_void_p, c_void_p, c_wchar_p),
    "GetShortPathNameW": (c_uint32, c_wchar_p, c_wchar_p, c_uint32),
    "NtResumeProcess": (c_int, c_void_p),
    "OpenProcess": (c_void_p, c_uint32, c_int, c_uint32),
    "SetInformationJobObject": (c_int, c_void_p, c_int, c_void_p, c_uint32),
    "TerminateJobObject": (c_int, c_void_p, c_uint32),
}
_ctypes: Any = ctypes  # whose Windows half type checkers on other systems do not see


@cache
def _function(name: str) -> Any:
    library = _ctypes.WinDLL("ntdll" if name.startswith("Nt") else "kernel32", use_last_error=True)
    function = getattr(library, name)
    function.restype, *function.argtypes = _SIGNATURES[name]
    return function


def short_name(path: str) -> str:
    """The 8.3 form of an existing path. On a disk that keeps no such names it is unchanged."""
    name = ctypes.create_unicode_buffer(32_768)
    return name.value if _function("GetShortPathNameW")(path, name, len(name)) else path


def is_held_open(path: str) -> bool:
    """Whether some program has the file open in a way that forbids renaming it."""
    handle = _function("CreateFileW")(path, _DELETE, _SHARE_ALL, None, _OPEN_EXISTING, 0, None)
    if handle == _INVALID_HANDLE:
        return bool(_ctypes.get_last_error() == _SHARING_VIOLATION)
    _function("CloseHandle")(handle)
    return False


def allows_long_paths() -> bool:
    """Whether the administrator has lifted the limit of 260 characters."""
    registry: Any = __import__("winreg")
    place = r"SYSTEM\CurrentControlSet\Control\FileSystem"
    try:
        with registry.OpenKey(registry.HKEY_LOCAL_MACHINE, place) as key:
            return bool(registry.QueryValueEx(key, "LongPathsEnabled")[0])
    except OSError:
        return False


class ProcessTree:
    """A job object: a process and all that it starts. They end at the latest with this process.

    The process must have been created suspended, so that it has started nothing outside the job.
    """

    def __init__(self, process_id: int) -> None:
        process = _function("OpenProcess")(_TERMINATE_SET_QUOTA_AND_RESUME, False, process_id)
        if not process:
            raise _ctypes.WinError(_ctypes.get_last_error())
        self._job = _function("CreateJobObjectW")(None, None)
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, with only its flags set.
        limits = struct.pack("<16xI124x", _KILL_ON_JOB_CLOSE)
        _function("SetInformationJobObject")(self._job, _EXTENDED_LIMITS, limits, len(limits))
        _function("AssignProcessToJobObject")(self._job, process)
        status = _function("NtResumeProcess")(process)
        _function("CloseHandle")(process)
        if status < 0:
            self.kill()
            raise OSError(0, f"Windows did not let it run, with status {status & 0xFFFF_FFFF:#x}")

    def kill(self) -> None:
        if self._job:
            _function("TerminateJobObject")(self._job, 1)
            _function("CloseHandle")(self._job)
        self._job = None
