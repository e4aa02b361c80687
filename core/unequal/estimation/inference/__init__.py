"""From a statistic to its variance, its interval and its warnings."""
