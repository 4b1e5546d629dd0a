# Sends the run to your Weights & Biases account.
mode: online
