"""The numbers printed in section 5.5 of Doi's thesis."""

import numpy as np

from tapmill.designers import FornasiniMarchesiniFilter

_BELL = np.exp(-0.103203 * (np.arange(11) - 4) ** 2)
TARGET = 0.256322 * np.outer(_BELL, _BELL)

START = FornasiniMarchesiniFilter(
    a1=[[0, 1, 0.039996, 0.067007], [0, 0, 0.067007, 0.112259], [0] * 4, [0] * 4],
    a2=[[0] * 4, [0] * 4, [0] * 4, [0, 0, 1, 0]],
    b1=[0.019421, 0.032537, 0, 0],
    b2=[0, 0, 1, 0],
    c=[1, 0, 0.019421, 0.032537],
    d=0.009430,
)
#: Example 2's start as a full model, whose last state is the output.
REDUCED_START = FornasiniMarchesiniFilter(
    a1=[[0] * 4, [0] * 4, [0.112259, 0.067007, 0, 0], [0.067007, 0.039996, 1, 0]],
    a2=[[0, 1, 0, 0], [0] * 4, [0] * 4, [0, 0.032537, 0, 0]],
    b1=[0, 0, 0.032537, 0.019421],
    b2=[0, 1, 0, 0.019421],
    c=[0, 0, 0, 1],
    d=0.009430,
)
RESULT = FornasiniMarchesiniFilter(
    a1=[
        [0.455623, 0.128063, -0.080156, 0.121000],
        [-0.013275, 0.228108, 0.002739, -0.058453],
        [0.116625, 0.049272, 0.584706, -0.094266],
        [-0.044501, -0.071365, 0.714722, 0.428102],
    ],
    a2=[
        [0.561062, 0.542485, -0.131132, -0.005710],
        [-0.177631, 0.481823, -0.139481, 0.120184],
        [0.023666, 0.092671, 0.124754, -0.061968],
        [0.068525, -0.005413, 0.071094, 0.525130],
    ],
    b1=[0.255053, 0.142635, 0.072660, -0.005982],
    b2=[-0.251289, 0.659951, 0.041209, 0.055190],
    c=[0.108111, 0.009203, -0.073180, 0.778363],
    d=0.009430,
)
#: The unknown filter of the identification tests: the result, with a DC gain of 1.
PLANT = RESULT.replace(c=RESULT.c / RESULT.dc_gain, d=RESULT.d / RESULT.dc_gain)
