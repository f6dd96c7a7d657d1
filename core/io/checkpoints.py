"""Reads a Segment Anything checkpoint, without running any code that it may hold."""

from __future__ import annotations

import zipfile
from pathlib import Path
from typing import Any

import torch

from ...errors import UserError
from ..segmentation.network import Network, identify

REMEDY = (
    "Choose mobile_sam.pt, sam_vit_b_01ec64.pth, sam_vit_l_0b3195.pth or sam_vit_h_4b8939.pth, or "
    "clear CHECKPOINT and choose a model under DOWNLOAD."
)


def read_checkpoint(path: Path) -> Network:
    tensors = _tensors(path)
    if (name := identify(tensors)) is None:
        raise UserError(
            f"The checkpoint '{path.name}' holds none of MobileSAM, ViT-B, ViT-L and ViT-H. "
            f"Those of SAM 2 and of the transformers library are laid out differently. {REMEDY}"
        )
    try:
        return Network(name, tensors)
    except RuntimeError as error:
        raise UserError(
            f"The checkpoint '{path.name}' resembles {name}, but has other tensors, as variants "
            f"such as HQ-SAM do. {REMEDY}"
        ) from error


def _tensors(path: Path) -> dict[str, Any]:
    try:
        content = torch.load(str(path), "cpu", weights_only=True, mmap=zipfile.is_zipfile(path))
    except MemoryError:
        raise
    except Exception as error:  # what a damaged file raises depends on where it is damaged
        raise UserError(
            f"The checkpoint '{path.name}' cannot be read: it is cut short, is no PyTorch file, or "
            f"holds more than tensors. {REMEDY}"
        ) from error
    for key in ("model", "state_dict", "model_state_dict"):  # as training scripts save it
        if isinstance(content, dict) and key in content:
            content = content[key]
    tensors = content if isinstance(content, dict) else {}
    return {str(key).removeprefix("module."): value for key, value in tensors.items()}
