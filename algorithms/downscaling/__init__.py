"""The toolbox group 'Field-scale downscaling'."""
