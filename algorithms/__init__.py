"""The Processing provider: one small file an algorithm, and what they share."""
