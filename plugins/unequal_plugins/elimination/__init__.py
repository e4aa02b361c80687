"""Chao's and Tillé's designs. In both, each step lowers the π and eliminates one unit."""
