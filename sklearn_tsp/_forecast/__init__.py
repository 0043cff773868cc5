"""`TraitForecaster`, its mathematics, and its checks of surveys."""
