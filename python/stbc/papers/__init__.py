"""The source papers' figures and tables, as `stbc reproduce` redoes them."""
