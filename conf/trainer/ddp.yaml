# Two processes that share each batch, on GPUs if there are any
defaults:
  - default
  - _self_

strategy: ddp
devices: 2
