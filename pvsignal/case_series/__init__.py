"""The cases behind a pair: the line listing, and their summary beside the drug's other reports."""
