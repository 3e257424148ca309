"""The same pairs fitted within each level of a column, such as sex or age, and whether the levels differ."""
