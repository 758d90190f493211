"""The contract of every filter: an image in, plain arrays to the method, the same kind out."""
