from analysis.figures import series


def test_each_beam_policy_has_a_colour_of_its_own_whatever_its_place():
    names = ["location", "exhaustive", "ssb", "genie", "dod", "hierarchical", "predictive", "refine", "location-refine"]
    assert len({series(0, name=name)["color"] for name in names}) == len(names)
