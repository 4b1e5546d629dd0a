"""Which inputs matter: their shares of an output's variance, and what none of them explains."""
