"""Topics: a drug's related signals as one clinical problem, and related terms that signal only together.

Start at find.py. Which terms are related is learnt from the reports alone, in likeness.py.
"""
