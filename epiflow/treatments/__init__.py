"""What is done to reported values before a model sees them. No I/O."""
