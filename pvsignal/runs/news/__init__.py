"""How a scan's figures differ from the scan before: the baseline, each pair's counts, and the changes."""
