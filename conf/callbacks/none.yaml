# Add one as in +callbacks.mine._target_=mine.Callback.
{}
