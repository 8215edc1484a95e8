"""Result rows: their tables, curves and plots."""
