csv:
  _target_: pytorch_lightning.loggers.CSVLogger
  # By default, the folder of the training or the evaluation
  save_dir: null
  name: csv
