_target_: examples.own.quantities.Energy
hardening: 0.1
