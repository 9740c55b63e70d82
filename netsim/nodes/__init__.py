"""SimPy processes: gNBs, UAV base stations, UEs, the location server and the links between them."""
