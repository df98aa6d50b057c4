"""The one chain from archives to predictions. It knows no store."""
