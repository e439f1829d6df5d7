"""Files, pictures and what is shown on the terminal."""
