"""The two-source energy balance and its disaggregation."""
