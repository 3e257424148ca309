"""A folder's record of facts: the reports, signals and decisions that it has seen. Start at update.py.

The queue, the digest and the report are derived from it, and store nothing. runs/schemas.py has its tables.
"""
