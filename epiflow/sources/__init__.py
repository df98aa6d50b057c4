"""Files to tidy rows. Nothing here judges the rows: that is the work of `expectations`."""
