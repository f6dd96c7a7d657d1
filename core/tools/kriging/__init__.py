"""The tools of kriging."""
