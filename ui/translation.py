"""Translates the interface. scripts/write-translations lists its texts for a translator."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

CONTEXT = "Terrakrig"
FOLDER = Path(__file__).with_name("translations")


def tr(text: str) -> str:
    """The text in the language of QGIS, or as it is where there is no translation."""
    return str(QCoreApplication.translate(CONTEXT, text)) if text else ""


def translated(item: Any) -> Any:
    """The Processing parameter or output, with its label, its help and its options translated."""
    item.setDescription(tr(item.description()))
    if hasattr(item, "setHelp"):
        item.setHelp(tr(item.help()))
    if item.type() == "enum":
        item.setOptions([tr(option) for option in item.options()])
    return item


def install_translation() -> QTranslator:
    """Load the translation for QGIS's language, if there is one. It lasts as long as the result."""
    translator = QTranslator()
    if translator.load(f"terrakrig_{QgsApplication.locale()}", str(FOLDER)):
        QCoreApplication.installTranslator(translator)
    return translator
