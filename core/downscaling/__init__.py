"""Field segmentation and Gaussian process downscaling."""
