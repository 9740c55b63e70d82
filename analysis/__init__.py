"""Statistics, figures and HTML reports, from tables alone. Internal to netsim."""
