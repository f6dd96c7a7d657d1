"""The dock that shows what is behind a pixel or a window."""
