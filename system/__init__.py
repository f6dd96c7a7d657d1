"""What differs between Windows, macOS and Linux. It serves both sides of the engine."""
