"""Reads a Segment Anything checkpoint, without running any code that it may hold."""

from __future__ import annotations

import hashlib
import re
import zipfile
from pathlib import Path
from typing import Any

import torch

from ....checkpoints import PUBLISHED
from ....errors import UserError
from ...segmentation.network import Network, identify

SAFE_TORCH = (2, 10)
REMEDY = (
    "Choose mobile_sam.pt, sam_vit_b_01ec64.pth, sam_vit_l_0b3195.pth or sam_vit_h_4b8939.pth, or "
    "the model.safetensors of facebook/sam-vit-base, -large or -huge; or clear CHECKPOINT and "
    "choose a model under DOWNLOAD."
)
_NECK = ("conv1", "layer_norm1", "conv2", "layer_norm2")
_DOWNSCALING = {"conv1": 0, "layer_norm1": 1, "conv2": 3, "layer_norm2": 4, "conv3": 6}
_UPSCALING = {"conv1": 0, "layer_norm": 1, "conv2": 3}
# From the tensors' names in the transformers library to Meta's own, applied in this order.
RENAMINGS = (
    (r"^vision_encoder\.layers", "image_encoder.blocks"),
    (r"^vision_encoder", "image_encoder"),
    (r"\.projection\.", ".proj."),
    (r".*\.positional_embedding$", "prompt_encoder.pe_layer.positional_encoding_gaussian_matrix"),
    (r"\.point_embed\.", ".point_embeddings."),
    (r"(_head|_mlps\.\d)\.layers\.0", r"\1.layers.1"),
    ("proj_in", "layers.0"),
    ("proj_out", "layers.2"),
    *((rf"neck\.{name}", f"neck.{k}") for k, name in enumerate(_NECK)),
    *((rf"\.mask_embed\.{name}", f".mask_downscaling.{k}") for name, k in _DOWNSCALING.items()),
    *((f"upscale_{name}", f"output_upscaling.{k}") for name, k in _UPSCALING.items()),
    ("layer_norm", "norm"),
)


def read_checkpoint(path: Path) -> Network:
    tensors = _tensors(path)
    if "vision_encoder.pos_embed" in tensors:
        tensors = {_renamed(key): value for key, value in tensors.items()}
    if (name := identify(tensors)) is None:
        raise UserError(
            f"The checkpoint '{path.name}' holds none of MobileSAM, ViT-B, ViT-L and ViT-H. "
            f"Those of SAM 2 are laid out differently. {REMEDY}"
        )
    try:
        return Network(name, tensors)
    except RuntimeError as error:
        raise UserError(
            f"The checkpoint '{path.name}' resembles {name}, but has other tensors, as variants "
            f"such as HQ-SAM do. {REMEDY}"
        ) from error


def _renamed(key: str) -> str:
    for theirs, ours in RENAMINGS:
        key = re.sub(theirs, ours, key)
    return key


def _load(path: Path) -> Any:
    with path.open("rb") as file:
        if file.read(10)[8:] == b'{"':  # the length of a JSON header, and that header
            from safetensors.torch import load_file  # it comes with timm

            return load_file(path)
    _require_safe(path)
    return torch.load(str(path), "cpu", weights_only=True, mmap=zipfile.is_zipfile(path))


def _require_safe(path: Path) -> None:
    """Refuse unknown files before torch 2.10, which can run their code despite `weights_only`."""
    if tuple(map(int, re.findall(r"\d+", torch.__version__)[:2])) >= SAFE_TORCH:
        return
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            digest.update(block)
    if digest.hexdigest() not in {weights.sha256 for weights in PUBLISHED}:
        raise UserError(
            f"The checkpoint '{path.name}' is none of the published ones, and torch "
            f"{torch.__version__} cannot open it without the risk of running code from it. Update "
            "torch to 2.10 or later, use a .safetensors file, or choose a model under DOWNLOAD."
        )


def _tensors(path: Path) -> dict[str, Any]:
    try:
        content = _load(path)
    except (ImportError, MemoryError, UserError):
        raise
    except Exception as error:  # what a damaged file raises depends on where it is damaged
        raise UserError(
            f"The checkpoint '{path.name}' cannot be read: it is cut short, is no PyTorch or "
            f"safetensors file, or holds more than tensors. {REMEDY}"
        ) from error
    for key in ("model", "state_dict", "model_state_dict"):  # as training scripts save it
        if isinstance(content, dict) and key in content:
            content = content[key]
    tensors = content if isinstance(content, dict) else {}
    return {str(key).removeprefix("module."): value for key, value in tensors.items()}
