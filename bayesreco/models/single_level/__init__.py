"""Methods that trust one level: bottom-up, top-down and middle-out."""
