"""Where the monitor says what belongs in no record. Unless logging is set up, that is standard error."""

import logging

log = logging.getLogger("sdmmon")
