"""segmentfields through the whole qgis_process command, beside the stock mask generator."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import rasterio
from measuring import DATA, ROOT, measured
from rasterio.features import rasterize
from reference.fields import best_overlaps

DENMARK = DATA / "denmark_fields_s2"
IMAGE = DENMARK / "S2_visible_20160508.tif"
HECTARE = 100  # pixels
ENGINE_PYTHON = os.environ["TERRAKRIG_PYTHON"]


def read(path):
    with rasterio.open(path) as dataset:
        return dataset.read(), dataset.profile


def parcels(folder, profile):
    layer = folder / "parcels.geojson"
    measured("native:savefeatures", INPUT=DENMARK / "fields_2016.gpkg", OUTPUT=layer)
    shapes = [
        (f["geometry"], k) for k, f in enumerate(json.loads(layer.read_text())["features"], 1)
    ]
    return rasterize(shapes, (profile["height"], profile["width"]), transform=profile["transform"])


def scores(truth, found):
    overlaps, areas = best_overlaps(truth, found, HECTARE)
    return (
        f"{100 * np.mean(overlaps > 0.5):.1f} % of {len(areas)} parcels matched, "
        f"area-weighted IoU {np.average(overlaps, weights=areas):.2f}"
    )


def ours(folder, image, **parameters):
    """The labels, the seconds, and the cost in words."""
    outputs = {"OUTPUT": folder / "labels.tif", "OUTPUT_POLYGONS": folder / "fields.gpkg"}
    seconds, _, memory = measured("terrakrig:segmentfields", INPUT=image, **outputs, **parameters)
    return read(outputs["OUTPUT"])[0], seconds, f"{seconds:.1f} s, {memory:.2f} GB"


def stock(folder, bands, weights):
    """It runs in the engine's Python, which has torch. Its start and its loading are not timed."""
    low, high = np.percentile(bands, [2, 98], axis=(1, 2))[..., None, None]
    picture = (255 * ((bands - low) / (high - low)).clip(0, 1)).astype(np.uint8)
    np.save(folder / "picture.npy", picture[::-1].transpose(1, 2, 0))  # as red, green and blue
    subprocess.run(
        [ENGINE_PYTHON, "-Wignore", ROOT / "benchmarks" / "stock_generator.py", weights, folder],
        check=True,
    )
    return np.load(folder / "stock.npz")


def vit_b():
    """The path of Meta's weights, from the model hub."""
    code = (
        "import huggingface_hub as hub, sys\n"
        "file = 'facebook/sam-vit-base', 'model.safetensors'\n"
        "print(hub.hf_hub_download(*file, cache_dir=sys.argv[1]))"
    )
    cache = Path(os.environ["TERRAKRIG_SCRATCH"], "hub")
    return subprocess.check_output([ENGINE_PYTHON, "-c", code, cache], text=True).strip()


def growth(folder, bands, profile):
    """The chip, mirrored again and again."""
    for side in (1600, 5000):
        padding = [(0, 0), *((0, side - length) for length in bands.shape[1:])]
        options = {**profile, "width": side, "height": side, "tiled": True}
        options.update(blockxsize=256, blockysize=256)
        with rasterio.open(folder / "large.tif", "w", **options) as dataset:
            dataset.write(np.pad(bands, padding, mode="symmetric"))
        labels, seconds, cost = ours(folder, folder / "large.tif", METHOD=1)
        rate = f"{1e6 * seconds / side**2:.1f} s a million pixels"
        print(f"Watershed, {side} x {side}: {labels.max():,.0f} fields, {cost}, {rate}")


def main(folder):
    if not IMAGE.exists():
        raise SystemExit(f"{IMAGE} is absent. TERRAKRIG_DATA names the folder of real data.")
    weights = subprocess.check_output([ROOT / "scripts" / "sam-for-tests"], text=True).strip()
    bands, profile = read(IMAGE)
    truth = parcels(folder, profile)
    print(f"Danish chip, {len(os.sched_getaffinity(0))} cores")
    labels, _, cost = ours(folder, IMAGE, METHOD=1)
    print(f"Watershed: {scores(truth, labels)}; {cost}")
    labels, _, cost = ours(folder, IMAGE, CHECKPOINT=vit_b())
    print(f"ViT-B: {scores(truth, labels)}; {cost}")
    labels, seconds, cost = ours(folder, IMAGE, CHECKPOINT=weights)
    print(f"MobileSAM: {scores(truth, labels)}; {cost}", flush=True)
    theirs = stock(folder, bands, weights)
    print(f"Stock generator: {scores(truth, theirs['default'])}")
    print(f"The same with thresholds of 0.7 and 0.8: {scores(truth, theirs['lenient'])}")
    print(f"It took {theirs['seconds']:.0f} s: {theirs['seconds'] / seconds:.1f} times as long")
    growth(folder, bands, profile)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
