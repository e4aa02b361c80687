"""What users get: estimates, and tables of them."""
