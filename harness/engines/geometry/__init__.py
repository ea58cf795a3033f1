"""How each engine reaches its geometry functions, for `conform`. This runs in its worker."""
