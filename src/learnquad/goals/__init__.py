"""What a user wants of the runs. A goal gives its figure, judges it, and says where to run."""
