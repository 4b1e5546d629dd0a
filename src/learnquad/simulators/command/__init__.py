"""An external program as the simulator: its inputs, its folder and its results."""
