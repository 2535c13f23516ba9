"""The `liefusion` command."""
