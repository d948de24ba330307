"""Measures of the worm model."""

WORM_MEASURES: dict[str, tuple[str, str]] = {
    "track": ("worm.track:Track", "The worm's centre of mass and rod angles."),
    "speed": ("worm.speed:Speed", "The worm's velocity, distance and mean speed."),
    "bends": ("worm.bends:Bends", "The worm's joint angles and their targets: its kymogram."),
    "angle-error": ("worm.bends:AngleError", "How far the worm's joints are from their targets."),
    "forces": ("worm.forces:Forces", "Friction, joint force and muscle torque on each rod of the worm."),
    "power": ("worm.power:Power", "The worm's power, and the balance of work, losses and stored energy."),
    "momentum": ("worm.momentum:Momentum", "The worm's momentum and angular momentum."),
    "behavior": ("worm.behavior:Behavior", "Whether the worm goes forward, goes backward or turns, in each frame."),
    "bouts": ("worm.behavior:Bouts", "Each spell of forward, backward or turning, with its speed and power."),
}
