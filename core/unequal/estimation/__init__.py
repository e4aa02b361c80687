"""Estimation: from a sample, through a statistic and its variance, to an interval and a table."""
