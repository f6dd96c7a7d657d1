"""Space-time moving-window block kriging: arrays in, arrays out."""
