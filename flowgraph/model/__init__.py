"""What a user declares: expressions, distributions, states, rules and their clock structure."""
