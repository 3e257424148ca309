"""Running study, model, table and judgement in turn, for each kind of question. Start at detector.py."""
