import pandas as pd

from netsim.studies.reproduce import reproduce


def test_the_quick_study_labels_its_policies_rightly(tmp_path):
    reproduce("multi-connectivity", tmp_path, quick=True)
    speed = pd.read_csv(tmp_path / "figures" / "speed.csv").set_index("policy")
    assert speed.loc[["ssb", "genie"], "gap_closed"].round(9).tolist() == [0, 1]
    assert speed["spectral_efficiency"].idxmax() == "genie"
    blockage = pd.read_csv(tmp_path / "figures" / "blockage.csv").groupby("links")["outage_share"].mean()
    assert blockage[2] < blockage[1]
