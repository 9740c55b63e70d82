"""Side-by-side comparisons. Each module has `compare()`, which returns rows of (what, ratio, target)."""
