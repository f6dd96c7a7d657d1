"""Segment Anything's networks: which one a set of tensors is, and the masks that it proposes."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from segment_anything import sam_model_registry

from ..arrays import Floats, Ints
from ..tasks import core_count
from .attention import attend_by_head
from .voting import SIDE, WINDOW

TOKEN = SIDE // 64  # pixels a side of one element of the image's embedding
ZOOM = 1024 // SIDE
BY_WIDTH = {768: "ViT-B", 1024: "ViT-L", 1280: "ViT-H"}
MOBILE = "MobileSAM"


def identify(tensors: Mapping[str, Any]) -> str | None:
    """Return the name of the model that has these tensors, if it is one of the four."""
    if "image_encoder.patch_embed.seq.0.c.weight" in tensors:
        return MOBILE
    first = tensors.get("image_encoder.patch_embed.proj.weight")
    return BY_WIDTH.get(len(first)) if torch.is_tensor(first) and first is not None else None


def build(name: str) -> Any:
    """Build the model of that name, without its weights."""
    if name != MOBILE:
        return sam_model_registry[name.lower().replace("-", "_")]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of timm's older module names
        import mobile_sam

    return mobile_sam.sam_model_registry["vit_t"]()


class Network:
    """A Segment Anything model, which can `look` at a picture and then `propose` masks in it."""

    def __init__(self, name: str, tensors: Mapping[str, Any]) -> None:
        """Load the tensors into the model of that name. Raises RuntimeError if they do not fit."""
        torch.set_num_threads(min(torch.get_num_threads(), core_count()))
        self.name, self.device, self._model = name, "cpu", build(name)
        self._model.load_state_dict(tensors)
        self._model.eval()  # after loading: MobileSAM copies its attention biases here
        self._model.image_encoder.to(memory_format=torch.channels_last)
        if name != MOBILE:
            attend_by_head(self._model.image_encoder)

    def graphics_cards(self) -> list[str]:
        return ["cuda"] * torch.cuda.is_available() + ["mps"] * torch.backends.mps.is_available()

    def move_to(self, device: str) -> str:
        """Try the device. If it cannot run the model, stay on the processor and return why."""
        try:
            self._model.to(device)
            self.device = device
            self.look(np.zeros((3, SIDE, SIDE)))
            self.propose(np.zeros((1, 2), int))
        except (RuntimeError, AssertionError, TypeError) as error:  # torch raises all three
            self._model.to("cpu")
            self.device = "cpu"
            return str(error).partition("\n")[0]
        return ""

    def look(self, picture: Floats) -> None:
        """Encode a picture in red, green and blue from 0 to 1, of at most SIDE pixels a side."""
        model = self._model
        with torch.inference_mode():
            image = torch.from_numpy(255 * picture.astype(np.float32))[None]
            image = torch.nn.functional.interpolate(
                image.to(self.device), scale_factor=ZOOM, mode="bicubic"
            ).clip(0, 255)
            embedding = model.image_encoder(model.preprocess(image))[0]
            self._embedding = (
                embedding + model.prompt_encoder.no_mask_embed.weight[0, :, None, None]
            )
            self._places = model.prompt_encoder.get_dense_pe()[0]
        self._shape = np.array(picture.shape[1:])

    def propose(self, prompts: Ints, side: int = WINDOW) -> tuple[Ints, Floats, Floats]:
        """Return for each (row, column) a window's corner, three masks' logits and their scores.

        The decoder's work grows with the area that it sees, and a field is small. So it sees a
        window round each prompt; with `side` equal to SIDE, this is the model's own decoding.
        """
        tokens, decoder = side // TOKEN, self._model.mask_decoder
        last = (-(-self._shape // TOKEN) - tokens).clip(0)
        corners = (prompts // TOKEN - tokens // 2).clip(0, last)
        with torch.inference_mode():
            points = torch.from_numpy(((prompts[:, None, ::-1] + 0.5) * ZOOM - 0.5).astype("f4"))
            points = points.to(self.device)
            asked, _ = self._model.prompt_encoder(
                (points, torch.ones_like(points[..., 0])), None, None
            )
            answers = torch.cat([decoder.iou_token.weight, decoder.mask_tokens.weight])
            embeddings, places = (
                torch.stack([whole[:, r : r + tokens, c : c + tokens] for r, c in corners.tolist()])
                for whole in (self._embedding, self._places)
            )
            queries = torch.cat([answers.expand(len(asked), -1, -1), asked], dim=1)
            answers, seen = decoder.transformer(embeddings, places, queries)
            detail = decoder.output_upscaling(seen.transpose(1, 2).reshape(embeddings.shape))
            # Answer 0 holds the scores, and mask 0 is for prompts of several points.
            heads = [decoder.output_hypernetworks_mlps[k](answers[:, k + 1]) for k in (1, 2, 3)]
            logits = torch.einsum("pmk,pkrc->pmrc", torch.stack(heads, dim=1), detail)
            scores = decoder.iou_prediction_head(answers[:, 0])[:, 1:]
        return corners * TOKEN, logits.cpu().numpy(), scores.cpu().numpy()
