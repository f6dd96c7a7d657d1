"""What `downscale` and `testdownscaling` share: from a coarse image to blocks of fine pixels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....errors import UserError
from ...arrays import Bools, Floats
from ...downscaling.combined import Combined
from ...downscaling.fieldfit import Kernel
from ...downscaling.footprints import FWHM_IN_SD, Footprints, Optics
from ...downscaling.gaps import CoarseImage, repeats_pixels
from ...downscaling.mosaic import Block, apron_of, blocks
from ...downscaling.pieces import Piece, grown, span
from ...downscaling.published import Published, fit_published
from ...downscaling.sensor import NEAR, USUAL_FWHM, estimate_fwhm, estimate_shift
from ...downscaling.solver import Tiling
from ...downscaling.weighing import fit_combined
from ...geometry.alignment import align_image, covering_tile
from ...geometry.grid import Grid, Tile
from ...io.rasters.scene import Frame, Scene, coarsened, ground_pixel, mask_on, spacing_of
from ...tasks import checkpoint

PATCH, MOST_PATCHES, MOST_TRIES = 16, 28, 120  # a side in coarse pixels; and how many
FEWEST_PIXELS = 30
SAMPLES_A_FWHM = 1.8  # an image with twice as many is binned
RESAMPLED_FWHM = 100 / 30  # in its pixels: Landsat's
WIDEST = 20  # fine pixels across the blur, beyond which the solver works on a coarser grid
WIDEST_FWHM = 40  # coarse pixels
SMALLEST_FIELD = 3  # pixels on average, below which labels are taken for an image


class TooFewPixels(UserError):
    def __init__(self, layer: str, count: int) -> None:
        super().__init__(
            f"'{layer}' has only {count} usable pixels in and round the output, and "
            f"{FEWEST_PIXELS} are needed. It may be under cloud there: choose another date, or a "
            "larger extent."
        )


@dataclass(frozen=True)
class Settings:
    """None is estimated."""

    published: bool = False
    fwhm: float | None = None
    noise_sd: float | None = None
    correct_shift: bool = False


@dataclass(frozen=True)
class Fitted:
    frame: Frame
    model: Combined | Published
    shift: tuple[float, float] | None  # metres east and north that make the image fit best
    focus: Tile  # a lively part of the output grid


class Sharpener:
    """For the images of one sensor on one grid. `sample`, one of them, shows the blur's width."""

    def __init__(
        self,
        scene: Scene,
        layer: str,
        coarse: Grid,
        sample: Floats,
        settings: Settings,
        kernels: Mapping[int, Kernel],
        executor: Executor,
    ) -> None:
        self.scene, self.native, self.settings = scene, coarse, settings
        self._layer, self._kernels, self._executor = layer, kernels, executor
        spacing = spacing_of(coarse)
        if settings.fwhm and not 0.2 <= settings.fwhm / spacing <= WIDEST_FWHM:
            raise UserError(
                f"A blur {settings.fwhm:g} m wide does not suit the {spacing:.3g} m pixels of "
                f"'{layer}'. Give the width in metres, such as {USUAL_FWHM * spacing:.3g}, or "
                "leave it unset."
            )
        # An image that comes on the fine grid, as Landsat's thermal does, was resampled to it.
        is_resampled = spacing < 1.3 * spacing_of(scene.grid) and not repeats_pixels(sample)
        self._is_resampled, usual = is_resampled, USUAL_FWHM * spacing
        self._adopt(settings.fwhm or (RESAMPLED_FWHM * spacing if is_resampled else usual))
        for _ in range(0 if settings.fwhm else 3):
            bins = self.bins
            pieces = self._patches(self._frame(CoarseImage(self.binned(sample))), 12)[0]
            found = estimate_fwhm(pieces, self.optics, executor)
            found = math.sqrt(max(found**2 - self._widening(), (0.7 * spacing) ** 2))
            self._adopt(usual if 1 / NEAR < found / usual < NEAR else found)
            if self.bins <= bins:
                break

    def _adopt(self, fwhm: float) -> None:
        self.fwhm = fwhm
        samples = fwhm / spacing_of(self.native)
        # Resampling leaves ripples finer than the sensor's own pixels, which would be sharpened.
        fewest = 3 if self._is_resampled and samples > NEAR * USUAL_FWHM else 1
        self.bins = max(int(samples / SAMPLES_A_FWHM), fewest)
        self.coarse = coarsened(self.native, self.bins)
        optics = Optics(
            math.sqrt(fwhm**2 + self._widening()),
            spacing_of(self.coarse),
            ground_pixel(self.scene.grid),
        )
        self.coarsening = math.ceil(optics.scale / min(optics.pixel) / WIDEST)
        self._working = replace(self.scene, grid=coarsened(self.scene.grid, self.coarsening))
        self.optics = replace(optics, pixel=ground_pixel(self._working.grid))

    def _widening(self) -> float:
        """What binning adds to the square of the blur's width."""
        return (self.bins**2 - 1) / 12 * (FWHM_IN_SD * spacing_of(self.native)) ** 2

    def binned(self, image: Floats) -> Floats:
        """From the grid `native` to the grid `coarse`. A bin with a gap is a gap."""
        if (k := self.bins) == 1:
            return image
        rims = [(0, -side % k) for side in image.shape]
        padded = np.pad(image, rims, constant_values=np.nan)
        return padded.reshape(-1, k, padded.shape[1] // k, k).mean(axis=(1, 3))

    def fit(
        self, image: CoarseImage, published: bool | None = None, whole: CoarseImage | None = None
    ) -> Fitted:
        """`image` is on the grid `coarse`. If it is a part of a `whole`, that gives the shift."""
        frame = self._frame(image)
        moved, model, shift, focus = checkpoint(lambda: self._fit(frame, published, whole))
        return Fitted(replace(frame, shift=moved), model, shift, focus)

    def _fit(
        self, frame: Frame, published: bool | None, whole: CoarseImage | None
    ) -> tuple[tuple[float, float], Combined | Published, tuple[float, float] | None, Tile]:
        """The shift that the frame is to get, and the rest of `Fitted`."""
        settings, executor = self.settings, self._executor
        pieces, tiles = self._patches(frame, MOST_PATCHES)
        telling = self._patches(self._frame(whole), MOST_PATCHES)[0] if whole else pieces
        shift = estimate_shift(telling, self.optics, executor)
        if shift and settings.correct_shift:
            frame = replace(frame, shift=shift)
            pieces = [replace(p, readings=p.readings.moved(*shift)) for p in pieces]
        fit = (
            fit_published
            if (settings.published if published is None else published)
            else fit_combined
        )
        noise = None if settings.noise_sd is None else settings.noise_sd / self.bins
        model = fit(pieces, self.optics, self._kernels, noise, executor)
        height, width = self.optics.pixel
        _, focus = max(
            ((p.has_guides, p.has_fields, np.diff(p.measured().values).var()), tile)
            for p, tile in zip(pieces, tiles)
        )
        return (
            frame.shift,
            model,
            (shift[1] * width, -shift[0] * height) if shift else None,
            Tile(*(self.coarsening * side for side in focus)),
        )

    def blocks(self, fitted: Fitted, covered: Bools) -> Iterator[Block]:
        """Of the output grid, in order. `covered`, on the grid `native`, is where to estimate."""
        grid, frame = self._working.grid, fitted.frame

        def wanted(tile: Tile) -> Bools:
            if self.coarsening > 1:  # the edge is trimmed on the output grid
                return np.ones((tile.rows, tile.columns), bool)
            mask = mask_on(grid.part(tile), covered, self.native)
            mask[grid.rows - tile.row :], mask[:, grid.columns - tile.column :] = False, False
            return mask

        read = partial(self._working.piece, frame, self.optics.reach)
        solved = blocks(grid, read, wanted, fitted.model, self._executor)
        if self.coarsening > 1:
            solved = self._refined(solved, fitted.model, covered)
        for block in solved:
            if frame.image.unknown is not None:
                part = self.scene.grid.part(block.tile)
                added = np.nan_to_num(onto(frame.image.unknown, self.coarse, part, "bilinear"))
                block = block._replace(variance=block.variance + added)
            yield block

    def misfits(self, frame: Frame, block: Block) -> Floats:
        """The block blurred as the sensor would, less the measured pixels that it holds whole."""
        optics = replace(self.optics, pixel=ground_pixel(self.scene.grid))
        shift = self.coarsening * frame.shift[0], self.coarsening * frame.shift[1]
        inner = grown(block.tile, -optics.reach)
        if min(inner.rows, inner.columns) < 1:
            return np.zeros(0)
        own = replace(frame, fine=self.scene.grid, shift=shift).readings(inner)
        own = own.where(own.doubts == 0).moved(optics.reach, optics.reach)
        misfits = Footprints(own.rows, own.columns, optics.sd).blur(block.mean) - own.values
        return misfits[np.isfinite(misfits)]

    def _refined(
        self, solved: Iterator[Block], model: Combined | Published, covered: Bools
    ) -> Iterator[Block]:
        """Interpolated from the working grid, with the guides' detail that is finer than that."""
        working, grid, k = self._working.grid, self.scene.grid, self.coarsening
        mean, variance = np.empty((2, working.rows, working.columns), np.float32)
        for block in solved:
            mean[span(block.tile)], variance[span(block.tile)] = block.mean, block.variance
        for tile in grid.tiles():
            part, detail = grid.part(tile), np.zeros((tile.rows, tile.columns))
            if isinstance(model, Combined) and len(model.slopes):
                around = grown(tile, 4 * k)
                under = working.part(covering_tile(part, working))
                guided = model.guided(self.scene.guides_on(around))
                averaged = onto(guided, grid.part(around), under, "average")
                guided = guided[4 * k : -4 * k, 4 * k : -4 * k]
                detail = np.nan_to_num(guided - onto(averaged, under, part, "cubic"))
            blank = np.where(mask_on(part, covered, self.native), 0, np.nan)
            yield Block(
                tile,
                onto(mean, working, part, "cubic") + detail + blank,
                onto(variance, working, part, "bilinear") + 0.5 * detail**2 + blank,
            )

    def _frame(self, image: CoarseImage) -> Frame:
        return Frame(self.coarse, image, self._working.grid, repeats_pixels(image.values))

    def _patches(self, frame: Frame, most: int) -> tuple[list[Piece], list[Tile]]:
        """A seeded sample of the well-measured parts, half of it where fields or guides are."""
        optics, scene = self.optics, self._working
        candidates = _candidates(frame, optics)
        apron = apron_of(optics, Tiling.suited_to(optics))
        chosen: dict[Tile, Piece] = {}
        areas = [area for _, area in scene.areas()]
        aided = [tile for tile in candidates if any(_overlap(area, tile) for area in areas)]
        for tiles, count in ((aided[:MOST_TRIES], 2 * most // 3), (candidates, most)):
            for tile in (tile for tile in tiles if tile not in chosen):
                if len(chosen) >= count:
                    break
                piece = scene.piece(frame, optics.reach, tile, apron)
                is_aided = piece.has_guides or (piece.has_fields and not scene.guides)
                if len(piece.measured()) >= 4 and (is_aided or count == most):
                    chosen[tile] = piece
        if (count := sum(len(piece.measured()) for piece in chosen.values())) < FEWEST_PIXELS:
            raise TooFewPixels(self._layer, count)
        pieces = list(chosen.values())
        labels = [piece.labels[span(piece.inner)] for piece in pieces if piece.labels is not None]
        if scene.fields and any(SMALLEST_FIELD * len(np.unique(own)) > own.size for own in labels):
            raise UserError(
                f"'{scene.fields.layer}' has a field for nearly every pixel. If it is an image, "
                "give it as a guide, or make fields from it with 'Segment fields'."
            )
        return pieces, list(chosen)


def _candidates(frame: Frame, optics: Optics) -> list[Tile]:
    """The cells, in seeded random order, of a lattice over the grid, or round a small one."""
    edges, grid = [], frame.fine
    for size, side in zip((grid.rows, grid.columns), optics.in_pixels(PATCH * optics.spacing)):
        rim = max(3 * side - size, 0) / 2
        count = math.ceil((size + 2 * rim) / side - 0.1)
        edges.append(np.linspace(-rim, size + rim, count + 1).round().astype(int))
    rows, columns = frame.measured_places(20 * len(edges[0]) * len(edges[1]) + 20_000)
    counts = np.histogram2d(rows, columns, edges)[0]
    cells = np.argwhere(counts >= max(0.3 * counts.max(), 1))
    (tops, lefts), (heights, widths) = edges, map(np.diff, edges)
    return [
        Tile(*map(int, (lefts[column], tops[row], widths[column], heights[row])))
        for row, column in np.random.default_rng(0).permutation(cells)
    ]


def _overlap(area: Tile, tile: Tile) -> bool:
    return (
        area.row - tile.rows < tile.row < area.row + area.rows
        and area.column - tile.columns < tile.column < area.column + area.columns
    )


def onto(image: Floats, own: Grid, grid: Grid, resampling: str) -> Floats:
    return align_image(image, own, grid, resampling)
