"""The figures and tables. Each module has ``list_items(study)``, and ``registry`` lists them."""
