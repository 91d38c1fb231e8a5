"""The command: flags in, text out."""
