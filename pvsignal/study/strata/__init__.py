"""What is allowed for, and each report's stratum. Start at confounders.py."""
