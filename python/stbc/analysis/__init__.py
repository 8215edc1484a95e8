"""What follows from a code without simulating it: determinants, properties and outage."""
