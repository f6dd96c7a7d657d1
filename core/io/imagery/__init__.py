"""Image files as they are downloaded, read as stacks of timed images."""
