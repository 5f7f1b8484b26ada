"""The IMEX Runge–Kutta pair ARK5(4)8L[2]SA₂.

C. A. Kennedy and M. H. Carpenter, Applied Numerical Mathematics 136 (2019), 183–205. The implicit
half is L-stable and has one diagonal entry, so one factorisation serves all seven solves of a
step. The tests check these numbers against the order conditions.
"""

from functools import cache

import numpy as np

from lvtfem.arrays import Array

ORDER = 5
STAGES = 8
GAMMA = 2 / 9


def _square(rows: list[list[float]]) -> Array:
    return np.array([row + [0.0] * (STAGES - len(row)) for row in rows])


# fmt: off
WEIGHTS = np.array([
    0, 0, 3517720773327 / 20256071687669, 4569610470461 / 17934693873752,
    2819471173109 / 11655438449929, 3296210113763 / 10722700128969,
    -1142099968913 / 5710983926999, GAMMA,
])
EMBEDDED_WEIGHTS = np.array([
    0, 0, 520639020421 / 8300446712847, 4550235134915 / 17827758688493,
    1482366381361 / 6201654941325, 5551607622171 / 13911031047899,
    -5266607656330 / 36788968843917, 1074053359553 / 5740751784926,
])
EXPLICIT = _square([
    [],
    [4 / 9],
    [1 / 9, 1183333538310 / 1827251437969],
    [895379019517 / 9750411845327, 477606656805 / 13473228687314, -112564739183 / 9373365219272],
    [-4458043123994 / 13015289567637, -2500665203865 / 9342069639922,
     983347055801 / 8893519644487, 2185051477207 / 2551468980502],
    [-167316361917 / 17121522574472, 1605541814917 / 7619724128744,
     991021770328 / 13052792161721, 2342280609577 / 11279663441611,
     3012424348531 / 12792462456678],
    [6680998715867 / 14310383562358, 5029118570809 / 3897454228471,
     2415062538259 / 6382199904604, -3924368632305 / 6964820224454,
     -4331110370267 / 15021686902756, -3944303808049 / 11994238218192],
    [2193717860234 / 3570523412979, 2193717860234 / 3570523412979,
     5952760925747 / 18750164281544, -4412967128996 / 6196664114337,
     4151782504231 / 36106512998704, 572599549169 / 6265429158920,
     -457874356192 / 11306498036315],
])
IMPLICIT = _square([
    [],
    [0, GAMMA],
    [0, 2366667076620 / 8822750406821, GAMMA],
    [0, -257962897183 / 4451812247028, 128530224461 / 14379561246022, GAMMA],
    [0, -486229321650 / 11227943450093, -225633144460 / 6633558740617,
     1741320951451 / 6824444397158, GAMMA],
    [0, 621307788657 / 4714163060173, -125196015625 / 3866852212004,
     940440206406 / 7593089888465, 961109811699 / 6734810228204, GAMMA],
    [0, 2036305566805 / 6583108094622, -3039402635899 / 4450598839912,
     -1829510709469 / 31102090912115, -286320471013 / 6931253422520,
     8651533662697 / 9642993110008, GAMMA],
    list(WEIGHTS),
])
# fmt: on
IMPLICIT[:, 0] = IMPLICIT[:, 1]
TIMES = EXPLICIT.sum(axis=1)


def dense_weights(fraction: float) -> Array:
    """Weights that give the solution at this fraction of a step, to third order."""
    return np.asarray(fraction ** np.arange(1, 5) @ dense_polynomial())


@cache
def dense_polynomial() -> Array:
    """Row k − 1 multiplies fractionᵏ.

    The first two stages get no weight, as in WEIGHTS, which keeps stiff modes bounded. The other
    six have stage order 2, so weights that integrate a cubic exactly give third order. The freedom
    left goes to the two other fourth-order conditions, which cannot both be met inside a step.
    """
    moments = np.vander(TIMES[2:], 4, increasing=True).T
    columns = np.linalg.pinv(moments) @ np.diag([1, 1 / 2, 1 / 3, 1 / 4])
    free = np.linalg.svd(moments)[2][4:].T
    fourth = np.array([(a @ TIMES**2)[2:] for a in (EXPLICIT, IMPLICIT)])
    missed = np.array([0, 0, 0, 1 / 12]) - fourth @ columns
    columns += free @ np.linalg.pinv(fourth @ free, rcond=1e-10) @ missed
    rows = np.pad(columns.T, [(0, 0), (2, 0)])
    rows[0] += WEIGHTS - rows.sum(axis=0)  # so that the interpolant ends where the step does
    return rows


@cache
def prediction_weights(stage: int) -> Array:
    """Weights on earlier stages that interpolate a smooth slope to this one's time.

    Stage 1 stands for the sum of stages 0 and 1, so as twice the slope half-way between them.
    """
    if stage == 1:
        return np.array([2.0])
    times = np.array([0, TIMES[1] / 2, *TIMES[2:stage]])
    nearest = np.argsort(np.abs(times - TIMES[stage]))[:3]
    weights = np.zeros(stage)
    offsets = times[nearest] - TIMES[stage]
    weights[nearest] = np.linalg.inv(np.vander(offsets, increasing=True))[0]
    weights[1] /= 2
    return weights
