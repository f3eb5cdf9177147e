"""The methods that are the update itself, each with its own `W`."""
