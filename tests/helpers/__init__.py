"""What several test files share: independent answers, made-up surveys and simulations."""
