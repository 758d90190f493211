"""Compiled loops on float32 arrays, and the threads that run them."""
