# Another name for model.decay=thirds
decay: thirds
