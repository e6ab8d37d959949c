"""What the paper compares its own algorithms with."""
