# Another name for model.decay=cosine
decay: cosine
