# The primary config of sweep.py: conf/config.yaml, then a preset, then a study.
defaults:
  - config
  - _self_
  - preset: quick
  - study: ???

# The report does not show it.
pressure:
  enabled: false
