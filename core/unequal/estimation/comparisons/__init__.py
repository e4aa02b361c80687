"""How estimates vary together: covariances, contrasts and tests."""
