"""One self-contained HTML page: scores, warnings, figures, what was done, and what to cite."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from ... import __version__
from ..feedback import Feedback

KRIGING_PAPER = (
    "Tadić, Qiu, Miller and Michalak: Spatio-temporal approach to moving window block kriging of "
    "satellite data."
)
COVARIANCE_PAPER = (
    "Torres-Rojas, Waterman, Cai, Zorzetto, Wainwright and Chaney 2024, JGR Atmospheres 129, "
    "doi 10.1029/2023JD040679."
)
WIDTH = 9.0  # inches


@dataclass(frozen=True)
class Page:
    title: str
    scores: dict[str, str]
    figures: Sequence[tuple[Figure, str]]  # with captions
    sources: Sequence[str]
    lead: str = ""  # the finding, in a sentence
    table: Sequence[Sequence[str]] = ()  # its first row and first column are headings

    def html(self, feedback: Feedback) -> str:
        """The HTML of the page, with its figures embedded and the job's log below them."""
        templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
        pictures = [(_png(figure), caption) for figure, caption in self.figures]
        return templates.get_template("page.html").render(
            page=self, pictures=pictures, log=feedback, version=__version__
        )


def literal(text: str) -> str:
    """A user's words as a figure must get them, since dollar signs would start a formula."""
    return text.replace("$", r"\$")


def _png(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, pil_kwargs={"compress_level": 3})
    return base64.b64encode(buffer.getvalue()).decode("ascii")
