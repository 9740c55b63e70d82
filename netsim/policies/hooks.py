"""Methods of a beam policy that look as if a run would call them, but that it does not."""

from collections.abc import Iterator
from difflib import get_close_matches

from netsim.policies.policy import BeamPolicy
from scenarios.errors import suggest

_HOOKS = [*(name for name in vars(BeamPolicy) if name.startswith("on_")), "own_results"]


def stray_hooks(policy: type[BeamPolicy]) -> Iterator[str]:
    """A message for each method that is named like a hook, and is none."""
    for name in dir(policy):
        if name not in _HOOKS and _is_like_a_hook(name.lower()) and callable(getattr(policy, name)):
            yield (
                f"has a method {name}, which netsim never calls. {suggest(name.lower(), _HOOKS)} "
                "If it is a helper of your own, begin its name with an underscore."
            )


def _is_like_a_hook(name: str) -> bool:
    return name.startswith("on_") or (name.startswith("o") and bool(get_close_matches(name, _HOOKS, cutoff=0.85)))
