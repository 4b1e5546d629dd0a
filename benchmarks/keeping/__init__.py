"""Results that need not be measured again, since nothing that they ran has changed."""
