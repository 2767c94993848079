"""Fair's (1980) method: four sources of forecast error, by successive re-estimation."""
