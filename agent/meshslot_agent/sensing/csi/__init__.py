"""Channel state information. Only `records` can be imported without loading numpy."""
