import math
import random

import pytest
from flint import fmpz_mpoly_ctx

from flowgraph.symbolic.field import gcd


@pytest.mark.parametrize("seed", range(30))
def test_the_short_cut_for_homogeneous_polynomials_gives_flints_own_gcd(seed):
    draw = random.Random(seed)
    variables = fmpz_mpoly_ctx.get(("x", draw.randint(2, 3)), "degrevlex").gens()

    def product(count):
        forms = [sum(draw.choice([-2, 1, 3, 4]) * x for x in variables) for _ in range(count)]
        return math.prod(forms) * draw.choice(variables) ** draw.randint(0, 2)

    common = product(4)
    first, second = common * product(4), common * product(5)
    assert gcd(first, second) in (first.gcd(second), -first.gcd(second))
