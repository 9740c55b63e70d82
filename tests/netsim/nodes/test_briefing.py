import netsim
from netsim.link.service import Service
from netsim.mobility.track import Fleet, Track
from netsim.world.masts import Masts
from netsim.world.world import World


def reachable(start):
    """Everything that attributes, items and the owners of bound methods lead to."""
    found, waiting = {}, [start]
    while waiting:
        if id(thing := waiting.pop()) in found or isinstance(thing, type):
            continue
        found[id(thing)] = thing
        waiting += [*getattr(thing, "__dict__", {}).values(), getattr(thing, "__self__", None)]
        waiting += thing.values() if isinstance(thing, dict) else thing if isinstance(thing, list | tuple) else []
    return list(found.values())


def test_no_attribute_of_a_plugins_knowledge_leads_to_the_truth(yard, registry):
    told = []

    @netsim.register("beam-policy", "nosy")
    class Nosy(netsim.BeamPolicy):
        def on_reports(self, reports):
            told.append(self.knowledge)

    netsim.run(yard({"beams.policy": "nosy", "duration_s": 0.5}))
    things = reachable(told[0])
    assert any(thing is told[0].status for thing in things)
    assert not [
        thing for thing in things if isinstance(thing, World | Service | Masts | Fleet | Track | netsim.Scenario)
    ]
