"""Where and how a system is likely to run short, roughly, so as to aim importance sampling there.

A guide only steers. A wrong one costs time, and never biases a result.
"""
