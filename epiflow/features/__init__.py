"""From what had been published to what a model sees. No I/O."""
