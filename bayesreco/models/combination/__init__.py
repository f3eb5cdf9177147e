"""Several models' forecasts in one update (Girolimetto and Di Fonzo, 2024)."""
