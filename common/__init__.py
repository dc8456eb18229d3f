"""What every layer shares: errors, limits, and reading and writing as users do. Not public."""
