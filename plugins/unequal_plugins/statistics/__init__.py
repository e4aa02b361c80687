"""Statistics: what is estimated. Notation: w is a weight, and a sum is over a domain."""
