"""Great Expectations suites, and their results in plain words."""
