"""Our results beside the paper's.

published.csv holds, one to a row, the numbers printed in: Márton Benedek, Péter Biró, Daniel
Paulusma and Xin Ye, "Computing Balanced Solutions for Large International Kidney Exchange Schemes",
arXiv:2109.06788.
"""
