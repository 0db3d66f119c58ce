"""The settings file, and the options of reading that it holds."""
