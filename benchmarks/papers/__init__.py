"""The experiments of the source papers: `python -m benchmarks.papers`."""
