"""Great Expectations suites, whose results are findings."""
