"""Fields on meshes, from solvers' files.

It imports nothing else of learnquad, and itself by relative names. So the process that reads one
run's file can load it alone, in a fraction of the time.
"""
