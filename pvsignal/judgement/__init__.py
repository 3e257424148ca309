"""How far a table's signals can be trusted: their doubts and their q-values. No status changes here."""
