"""The numerical core. It runs in the engine process and never imports QGIS or Qt."""
