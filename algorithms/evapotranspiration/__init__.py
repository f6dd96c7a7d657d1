"""The toolbox group 'Evapotranspiration and its uncertainty'."""
