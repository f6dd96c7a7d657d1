"""What the user sees besides the dialogs: styles, the menu, the first run and the inspector."""

from pathlib import Path

ICON = str(Path(__file__).with_name("icon.svg"))
