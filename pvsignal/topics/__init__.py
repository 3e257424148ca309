"""Topics: a drug's related signals as one clinical problem, and related terms that signal only together.

Start at find.py. Which terms are related is learnt from the reports alone, in likeness.py.

grouping.py parts a drug's signals into topics. For terms that signal only together, pools.py forms the sets of related
terms, pooling.py chooses those worth fitting and reads the results, and sets.py fits them as further events.
"""
