"""The FII BCI corpus: NY files on Zenodo, kept where Julia's tools keep them."""
