"""The log-linear chain ladder, by least squares, by Bayes, and with moving parameters."""

from runoff.models.method import Method
from runoff.models.verrall.bayes import VERRALL_BAYES
from runoff.models.verrall.least_squares import VERRALL
from runoff.models.verrall.state_space import VERRALL_STATE_SPACE

METHODS: tuple[Method, ...] = (VERRALL, VERRALL_BAYES, VERRALL_STATE_SPACE)
