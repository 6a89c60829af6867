"""The functions behind the commands. `sdmmon` exports them."""
