"""Result folders, and the figures, reports and views made from them."""
