"""The attention of the ViT encoders, one head at a time.

The stock one holds the scores of all heads for all pairs of 4,096 tokens three times over, which is
2.4 GB in ViT-B.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import torch
from torch.nn.functional import scaled_dot_product_attention


def attend_by_head(encoder: Any) -> None:
    for block in encoder.blocks:
        block.attn.forward = partial(_attend, block.attn)


def _attend(layer: Any, tokens: Any) -> Any:
    """Apply one layer of attention to tokens (windows, side, side, channels)."""
    windows, side = tokens.shape[:2]
    places = torch.arange(side, device=tokens.device)
    lags = places[:, None] - places + side - 1
    down, across = layer.rel_pos_h[lags], layer.rel_pos_w[lags]
    heads = layer.qkv(tokens).reshape(windows, 1, side**2, 3, layer.num_heads, -1)
    attended = []
    for head in heads.unbind(4):
        queries, keys, values = head.unbind(3)
        # A score gains a term for the rows between the two tokens, and one for the columns.
        laid_out = queries.reshape(windows, side, side, -1)
        by_row = torch.einsum("wrcd,rkd->wrck", laid_out, down).contiguous()
        by_column = torch.einsum("wrcd,ckd->wrck", laid_out, across).contiguous()
        gains = (by_row[..., None] + by_column[..., None, :]).reshape(windows, 1, side**2, -1)
        attended.append(scaled_dot_product_attention(queries, keys, values, gains))
    return layer.proj(torch.cat(attended, dim=-1).reshape(tokens.shape))
