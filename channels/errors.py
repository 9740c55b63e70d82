"""What the channel package tells users."""


class ChannelError(ValueError):
    """A scene, antenna or installation that the user has to put right."""


class AssumptionWarning(UserWarning):
    """A run carries on with an assumed value."""
