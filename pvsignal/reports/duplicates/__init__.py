"""The search for reports of one patient. Start at search.py.

marks.py and traits.py describe each report. sketches.py and candidates.py find the pairs that are worth weighing,
shares.py and evidence.py weigh them, caution.py holds back the doubtful ones, and groups.py joins the rest.
declared.py and overrulings.py bring what the source and the reviewers say, and linking.py turns pairs into sets.
Of the groups, listing.py makes the table for reviewers, and uniting.py the reports that are fitted.
"""
