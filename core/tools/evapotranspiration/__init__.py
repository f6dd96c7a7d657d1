"""The tools of evapotranspiration and of ensembles."""
