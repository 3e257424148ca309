"""A scan's folder: making it, publishing it and reading it. Start at scan.py."""
