"""From the user's problem to independent models in standard form, and back."""
