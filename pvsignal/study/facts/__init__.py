"""What a study knows of its reports beyond drugs and events, for the doubts and the counts. Start at case_facts.py."""
