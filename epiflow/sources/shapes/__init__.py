"""A module for each shape of data that is not one value per region and date. `sources.tidy` applies them."""
