"""Looking into one signal or one product, from its reports or from a scan's folder. Start at assess.py.

It gives facts as plain values. Their words and pictures are in render/assessment/.
"""
