"""Speed and accuracy measurements; run one with ``python -m benchmarks.NAME``."""
