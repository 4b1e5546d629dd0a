"""A learner, a simulator and a folder, kept in step."""
