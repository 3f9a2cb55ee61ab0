"""Users' files and tables, as cases. How a doubtful thing was read is logged as a warning."""

import logging

note = logging.getLogger("edfast").warning
