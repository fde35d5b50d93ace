"""Where the network meets the menus: section 3 of Fahrioglu and Alvarado's contracts paper."""
