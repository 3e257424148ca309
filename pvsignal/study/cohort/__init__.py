"""Which reports count: the user's conditions, and one report for each patient. Start at selection.py."""
