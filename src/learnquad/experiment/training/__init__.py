"""Training a flow from a recipe, and finding it again."""
