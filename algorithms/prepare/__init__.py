"""The toolbox group 'Prepare data'."""
