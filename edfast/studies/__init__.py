"""Running, storing and summarising many trials."""
