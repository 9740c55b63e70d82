"""A compensation policy that changes a gNB's correction only once the estimate has moved by `step_deg`."""

import numpy as np

import netsim


@netsim.register("compensation", "deadband")
class Deadband(netsim.Compensation):
    applied = 0.0

    def correction(self, estimates):
        step = np.radians(self.config.options.get("step_deg", 0.5))
        self.applied = np.where(np.abs(estimates.error - self.applied) > step, estimates.error, self.applied)
        return self.applied
