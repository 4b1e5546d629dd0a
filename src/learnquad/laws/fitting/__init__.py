"""Laws that are known through a few measurements, and all the others that those allow."""
