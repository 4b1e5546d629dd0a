# @package _global_
# The paper's architecture, loss and schedule for the chosen model, from models/paper_*.yaml.
