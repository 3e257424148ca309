"""Reports and settings, turned into all that the model, the table and the doubts need. Start at study.py."""
