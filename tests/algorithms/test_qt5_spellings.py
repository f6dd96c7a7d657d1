"""The static check for what Qt 6 has dropped."""

import runpy

import pytest
from harness import ROOT

CHECK = runpy.run_path(str(ROOT / "scripts" / "qt5_spellings.py"))
IMPORTS = """\
import qgis.core
from qgis.core import Qgis, QgsProcessingParameterNumber as Number
from qgis.PyQt import QtCore, sip
from qgis.PyQt.QtCore import Qt, QVariant
from qgis.PyQt.QtWidgets import QDialog, QMessageBox
"""


@pytest.mark.parametrize(
    ("code", "advice"),
    [
        ("Qt.AlignLeft", "Qt.AlignmentFlag.AlignLeft"),
        ("QtCore.Qt.UTC", "Qt.TimeSpec.UTC"),
        ("QMessageBox.Yes | 1", "QMessageBox.StandardButton.Yes"),
        ("box = QMessageBox(); box.addButton(box.Ok)", "StandardButton.Ok"),
        ("class Own(QDialog): code = lambda self: self.Accepted", "QDialog.DialogCode.Accepted"),
        ("qgis.core.QgsVectorFileWriter.NoError", "WriterError.NoError"),
        ("QDialog().exec_()", "use exec"),
        ("from PyQt5.QtCore import QTimer", "qgis.PyQt"),
        ("import PyQt5.QtGui", "qgis.PyQt"),
        ("import sip", "qgis.PyQt"),
        ("from . import resources_rc", "by their paths"),
        ("from qgis.PyQt.QtCore import QRegExp", "QRegularExpression"),
        ("from qgis.PyQt.QtGui import *", "name what is imported"),
        ("label.fontMetrics().width('a')", "horizontalAdvance"),
        ("moment.toTime_t()", "toSecsSinceEpoch"),
    ],
)
def test_a_planted_fault_is_caught_with_its_remedy(code, advice):
    ((line, message),) = CHECK["faults"](IMPORTS + code)
    assert line == 6 and advice in message


def test_what_works_on_both_passes():
    code = "Qt.AlignmentFlag.AlignLeft, Number.Type.Double, QVariant.Double, Qgis.QGIS_VERSION_INT"
    assert not CHECK["faults"](f"{IMPORTS}{code}, QDialog().exec(), image.width()")


def test_a_fault_fails_the_command(tmp_path, capsys):
    (tmp_path / "dock.py").write_text(IMPORTS + "Qt.RightDockWidgetArea")
    assert CHECK["main"]([str(tmp_path / "dock.py")])
    assert "dock.py:6: RightDockWidgetArea" in capsys.readouterr().out
