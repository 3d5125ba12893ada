"""Where samples lie, and what each spot stands for."""
