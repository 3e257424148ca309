"""From the path's best model to the chosen one: moves that lower the criterion, with every β above 0."""
