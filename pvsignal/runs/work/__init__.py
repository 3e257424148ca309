"""Fitting a scan's events in parts that outlast a kill: the plan, the parts on disk, and who fits them."""
