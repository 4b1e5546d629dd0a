# A subclass of learnquad.transport.Flow. Add its options as in +model.bins=8.
_target_: ???
# Its label in folders, plots and logs. By default, the class's name.
name: null
importance: null

# What stays at ??? is taken from the class's default_training.
epochs: ???
batch_size: ???
epoch_steps: ???
learning_rate: ???
decay: ???
weight_decay: ???
gradient_clip: ???
validation: ???
keep: ???
calibrate: ???
