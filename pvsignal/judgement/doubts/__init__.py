"""What a reviewer should check first: the doubts about a signal, and what a pair's cases say. No status changes."""
