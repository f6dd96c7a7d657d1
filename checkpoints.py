"""The checkpoints of Segment Anything that its publishers offer."""
# ruff: noqa: E501

from __future__ import annotations

from typing import NamedTuple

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
