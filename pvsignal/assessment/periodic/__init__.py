"""The tables of a periodic safety report (ICH E2C(R2)) on one product. Start at tables.py."""
