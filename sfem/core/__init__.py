"""What every layer shares: errors, checked input, results."""
