"""ITU-R P.2040 materials from the names that users' files give them."""

import re

ITU_MATERIALS = (
    "asphalt_concrete",
    "brick",
    "carpet_tile",
    "ceiling_board",
    "chipboard",
    "clear_acrylic",
    "concrete",
    "floorboard",
    "glass",
    "marble",
    "medium_dry_ground",
    "metal",
    "plasterboard",
    "plywood",
    "vacuum",
    "very_dry_ground",
    "vinyl_tile",
    "wet_ground",
    "wood",
)
USUAL_MATERIAL = "concrete"

_ALIKE = {
    "metal": ("steel", "iron", "aluminium", "aluminum", "copper", "tin"),
    "wood": ("timber",),
    "brick": ("bricks", "masonry"),
    "marble": ("stone", "limestone", "sandstone", "granite"),
    "glass": ("window", "windows", "mirror"),
    "asphalt_concrete": ("asphalt", "road", "roads"),
    "medium_dry_ground": ("ground", "terrain", "grass", "soil"),
}


def itu_material(name: str) -> tuple[str, bool]:
    """The material that a name like `mat-itu_concrete.002` stands for, and whether that is certain."""
    plain = re.sub(r"^(mat[-_])?(itu[-_])?", "", name.strip().lower())
    if plain in ITU_MATERIALS:
        return plain, True
    words = f"_{re.sub('[^a-z]+', '_', plain)}_"
    named = [material for material in sorted(ITU_MATERIALS, key=len, reverse=True) if f"_{material}_" in words]
    alike = [material for material, others in _ALIKE.items() if any(f"_{other}_" in words for other in others)]
    return (*named, *alike, USUAL_MATERIAL)[0], False
