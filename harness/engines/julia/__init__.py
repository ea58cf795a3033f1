"""The engines that run in Julia, and finding or installing Julia for them."""
