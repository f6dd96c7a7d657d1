"""The toolbox group 'Kriging'."""
