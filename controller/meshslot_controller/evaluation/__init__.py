"""The paper's experiments (Figures 5 to 10), run again with `search` as one more line."""
