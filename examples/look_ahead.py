"""A beam policy that steers at where the UE will be `lead_ms` after its estimate. It needs no heading sensor."""

import numpy as np

import netsim


@netsim.register("beam-policy", "look-ahead")
class LookAhead(netsim.BeamPolicy):
    def __init__(self, knowledge):
        super().__init__(knowledge)
        self.lead_s = knowledge.beams.options.get("lead_ms", 90) / 1e3
        self.target_m = np.full((knowledge.ues, 3), np.nan)
        self.snr_db, self.heard_s = np.full((2, knowledge.ues, knowledge.gnbs), -np.inf)

    def on_reports(self, reports):
        link = reports.ue, reports.gnb
        self.snr_db[link], self.heard_s[link] = reports.snr_db, reports.time_s
        return self.point(*link, reports.gnb_beam)

    def on_estimates(self, estimates):
        self.target_m[estimates.ue] = estimates.position_m + self.lead_s * estimates.velocity
        row, gnb = np.nonzero(np.isfinite(self.heard_s[estimates.ue]))
        return self.point(estimates.ue[row], gnb, -1)

    def point(self, ue, gnb, reported_beam):
        beam = np.where(np.isnan(self.target_m[ue, 0]), reported_beam, -1)  # the reported one until there is a target
        known = ue, gnb, self.snr_db[ue, gnb], self.heard_s[ue, gnb]
        return netsim.Pointing(*known, gnb_beam=beam, target_m=np.nan_to_num(self.target_m[ue]))
