"""The joint paid-incurred model."""

from runoff.models.joint.gls import JOINT_GLS

METHODS = (JOINT_GLS,)
