"""The tools of field segmentation and downscaling."""
