"""What stands between a command line and its jobs."""
