# Another name for model.decay=constant
decay: constant
