"""Any mechanism, stated by its utilities: menus, auctions and contracts with a hidden action."""
