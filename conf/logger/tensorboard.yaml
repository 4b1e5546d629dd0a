# Needs the extra `tensorboard`.
tensorboard:
  _target_: pytorch_lightning.loggers.TensorBoardLogger
  # By default, the folder of the training or the evaluation
  save_dir: null
  name: tensorboard
  default_hp_metric: false
