"""What the user sees besides the dialogs: styles, the set-up offer, the icon."""

from pathlib import Path

ICON = str(Path(__file__).with_name("icon.svg"))
