"""Pairs of drugs that raise an event's odds beyond their own effects, with all other drugs allowed for."""
