"""Folders of formats 1 and 2. Nothing else knows what they lack.

One is brought up to date in memory when it is opened (tables.py, decisions.py), and on disk by its next scan, which
has to work out which reports the folder had (unrecorded.py).
"""
