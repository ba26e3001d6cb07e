"""Types of values that several tables share."""

from typing import Annotated

from pydantic import Field

from designer.files.limits import MAX_STATES
from designer.readers.tables import Measured, OneOf
from plants.roads import ROUGHNESS
from solver.algebra.operands import MAX_SIZE

NOT_NEGATIVE = "zero or positive"
Length = Annotated[float, Measured("m", "positive")]
Inertia = Annotated[float, Measured("kg·m²", "positive")]
Masses = Annotated[list[float], Measured("kg", "positive", several=True)]
Springs = Annotated[list[float], Measured("N/m", NOT_NEGATIVE, several=True)]
Dampers = Annotated[list[float], Measured("N·s/m", NOT_NEGATIVE, several=True)]
Speed = Annotated[float | None, Measured("m/s", "positive")]
Roughness = Annotated[str | None, OneOf(*ROUGHNESS)]
Count = Annotated[int, Field(ge=0, le=MAX_STATES)]
Size = Annotated[int, Field(ge=1, le=MAX_SIZE)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
