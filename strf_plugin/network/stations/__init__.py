"""Who each station is, which signals it gives, and which antenna it has."""
