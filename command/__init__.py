"""The `terrakrig` command. It needs the standard library only."""
