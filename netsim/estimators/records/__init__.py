"""Locating measurement records: learnt radio maps, a particle filter over whole paths, and JCML."""
