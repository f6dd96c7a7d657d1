"""The published segmentation: segment-anything's own generator, with 32 x 32 prompts.

Its time is that with its default thresholds. The lenient ones only keep more of the same masks, so
they are scored from the decoder's stored answers, after the clock has stopped.
"""

import sys
import time
from pathlib import Path

import numpy as np
import torch
from mobile_sam import sam_model_registry
from segment_anything import SamAutomaticMaskGenerator


def painted(masks, shape):
    """From the largest to the smallest, without those under 100 pixels."""
    labels = np.zeros(shape, np.int32)
    for number, mask in enumerate(sorted(masks, key=lambda mask: -mask["area"]), start=1):
        if mask["area"] >= 100:
            labels[mask["segmentation"]] = number
    return labels


def main(weights, folder):
    picture, model = np.load(folder / "picture.npy"), sam_model_registry["vit_t"]()
    model.load_state_dict(torch.load(weights, weights_only=True))
    model.eval()
    answers = []
    hook = model.mask_decoder.register_forward_hook(lambda _, __, answer: answers.append(answer))
    start, busy = time.perf_counter(), time.process_time()
    default = SamAutomaticMaskGenerator(model).generate(picture)
    seconds = time.perf_counter() - start
    print(f"Stock generator: {time.process_time() - busy:.0f} processor seconds", flush=True)
    hook.remove()
    stored = iter(answers)
    model.mask_decoder.forward = lambda **_: next(stored)
    thresholds = {"pred_iou_thresh": 0.7, "stability_score_thresh": 0.8}
    lenient = SamAutomaticMaskGenerator(model, **thresholds).generate(picture)
    default, lenient = (painted(masks, picture.shape[:2]) for masks in (default, lenient))
    np.savez(folder / "stock.npz", default=default, lenient=lenient, seconds=seconds)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
