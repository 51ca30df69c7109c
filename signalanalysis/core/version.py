"""The library's version, in a module that the build can read without importing NumPy."""

VERSION = "1.0.0"
