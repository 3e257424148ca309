"""From the model's figures to the signal table: statuses, notes and measures. Start at signals.py."""
