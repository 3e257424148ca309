"""What is said of each drug once an event's model is chosen; start at summary.py."""
