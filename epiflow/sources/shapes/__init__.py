"""A module for each shape of data that is not one value per region and date. `table_rows` and `tidy` apply them."""
