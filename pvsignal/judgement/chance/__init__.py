"""How many of a scan's signals are false: each raised pair against chance, and against its companion drugs."""
