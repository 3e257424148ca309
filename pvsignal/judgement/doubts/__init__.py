"""What a reviewer should check first about a signal. Each doubt is a module here, and a line in known.py."""
