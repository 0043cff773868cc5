"""Models of the vectors that an encoder gives to texts."""
