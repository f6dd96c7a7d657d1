"""Segment Anything's weights: from a file of the user's, or fetched once from their publisher."""
# ruff: noqa: E501

from __future__ import annotations

import hashlib
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsFileDownloader, QgsProcessingFeedback
from qgis.PyQt.QtCore import QEventLoop, QTimer, QUrl

from ..errors import UserError
from .engine import location
from .engine.process import stop_if_cancelled, watched

META = "https://dl.fbaipublicfiles.com/segment_anything"
MOBILE = (
    "https://raw.githubusercontent.com/ChaoningZhang/MobileSAM/"
    "f706ad9c4eb7f219c00d9050e46328518ffb65d2/weights"  # pragma: allowlist secret (a commit)
)


class Weights(NamedTuple):
    name: str
    address: str
    size: int
    sha256: str

    @property
    def title(self) -> str:
        return f"{self.name} ({self.size / 1e6:,.0f} MB)"


# The checksums are public, and no secrets.
PUBLISHED = [
    Weights(
        "MobileSAM",
        f"{MOBILE}/mobile_sam.pt",
        40_728_226,
        "6dbb90523a35330fedd7f1d3dfc66f995213d81b29a5ca8108dbcdd4e37d6c2f",  # pragma: allowlist secret (a checksum)
    ),
    Weights(
        "ViT-B",
        f"{META}/sam_vit_b_01ec64.pth",
        375_042_383,
        "ec2df62732614e57411cdcf32a23ffdf28910380d03139ee0f4fcbe91eb8c912",  # pragma: allowlist secret (a checksum)
    ),
    Weights(
        "ViT-L",
        f"{META}/sam_vit_l_0b3195.pth",
        1_249_524_607,
        "3adcc4315b642a4d2101128f611684e8734c41232a17c648ed1693702a49a622",  # pragma: allowlist secret (a checksum)
    ),
    Weights(
        "ViT-H",
        f"{META}/sam_vit_h_4b8939.pth",
        2_564_550_879,
        "a7bf3b02f3ebf1267aba913ff637d9a2d5c33d3173bb679e46d9f338c26f262e",  # pragma: allowlist secret (a checksum)
    ),
]


def folder() -> Path:
    return location.home() / "weights"


def fetch(weights: Weights, feedback: QgsProcessingFeedback) -> Path:
    """A file that is there already is used if it is whole. Only a whole file gets the name."""
    path = folder() / weights.address.rpartition("/")[2]
    if path.is_file() and _checksum(path, feedback) == weights.sha256:
        return path
    feedback.pushInfo(f"Downloading {weights.title} from {weights.address} into {folder()}.")
    folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".part-", dir=folder()) as stage:
        part = Path(stage, path.name)
        fault = _download(weights, part, feedback)
        stop_if_cancelled(feedback)
        if not fault and not (part.is_file() and _checksum(part, feedback) == weights.sha256):
            fault = "what arrived fails the checksum test, and was deleted"
        if fault:
            raise UserError(
                f"{weights.name} could not be downloaded ({fault}). Check the network, QGIS's "
                f"proxy settings and the free disk space, or get {weights.address} another way "
                "and give it as CHECKPOINT. The watershed (METHOD=1) needs no download."
            )
        os.replace(part, path)
    return path


def _download(weights: Weights, path: Path, feedback: QgsProcessingFeedback) -> str:
    """Through QGIS's network manager, which knows the proxy. Returns what went wrong."""
    faults: list[str] = []
    loop, timer = QEventLoop(), QTimer()
    downloader = QgsFileDownloader(QUrl(weights.address), str(path), "", True)
    downloader.downloadError.connect(faults.extend)
    downloader.downloadProgress.connect(
        lambda got, _: feedback.setProgress(100 * got / weights.size)
    )
    downloader.downloadExited.connect(timer.stop)
    downloader.downloadExited.connect(loop.quit)
    timer.timeout.connect(lambda: feedback.isCanceled() and downloader.cancelDownload())
    timer.start(100)
    downloader.startDownload()
    if timer.isActive():
        loop.exec()
    return "; ".join(dict.fromkeys(faults))


def _checksum(path: Path, feedback: QgsProcessingFeedback) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for block in watched(iter(lambda: file.read(1 << 20), b""), feedback):
            digest.update(block)
    return digest.hexdigest()
