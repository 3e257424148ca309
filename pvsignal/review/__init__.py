"""What people do with a scan's ledger: the queue of pairs that need them, and their decisions. Start at reasons.py."""
