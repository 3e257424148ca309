"""The measures of one drug and one event at a time."""
