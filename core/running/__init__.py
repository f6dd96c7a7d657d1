"""What surrounds a job: compiled loops, memory, finished work, and other machines."""
