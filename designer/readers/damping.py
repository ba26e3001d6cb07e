"""`plant.damping_ratio` and `plant.rayleigh`."""

from designer.readers.schema import damping as schema
from designer.readers.source import Place
from designer.readers.tables import read
from plants.damping import Damping
from plants.plant import ModelError

MAX_MODE = 200


def read_damping(table: schema.DampingKeys, place: Place) -> Damping:
    if len(table.given("damping_ratio", "rayleigh")) > 1:
        raise ModelError("rayleigh", "give either damping_ratio or rayleigh")
    if table.damping_ratio is not None:
        return Damping(_ratios(table.damping_ratio, "damping_ratio"))
    before = len(place.mistakes)
    stated = None if table.rayleigh is None else read(schema.Rayleigh, table.rayleigh, place / "rayleigh")
    if stated is None or len(place.mistakes) > before:
        return Damping()
    by_ratio = stated.given("ratio", "modes")
    if len(by_ratio) == 1 or bool(by_ratio) == bool(stated.given("mass", "stiffness")):
        raise ModelError("rayleigh", "write { ratio = 0.02, modes = [1, 3] }, or { mass = α, stiffness = β }")
    if stated.ratio is None or stated.modes is None:
        return Damping(mass=stated.mass, stiffness=stated.stiffness)
    modes, ratios = stated.modes, _ratios(stated.ratio, "rayleigh")
    if len(modes) != 2 or len(set(modes)) != 2 or not all(1 <= m <= MAX_MODE for m in modes) or len(ratios) > 2:
        raise ModelError("rayleigh", f"give two different modes, from 1 to {MAX_MODE}, and one ratio or one for each")
    return Damping(at=tuple(zip(modes, ratios * 2)))


def _ratios(given: list[float], key: str) -> tuple[float, ...]:
    if not given or max(given) >= 1:
        raise ModelError(key, 'a ratio is a share of critical damping, below 1; write 0.02, or "2 %"')
    return tuple(given)
