"""`skill`, which scores forecasts of tracks that they did not see."""
